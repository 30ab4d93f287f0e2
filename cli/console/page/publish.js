import { byId, onSubmit, tell } from './dom.js';
import { parseExactly } from './json.js';

/** Makes the publish form work. */
export function offerPublishing(client, subscriptions) {
  const [form, result] = ['publish', 'publish-result'].map(byId);
  form.addEventListener('keydown', ({ key, ctrlKey, metaKey, target }) => {
    if (key === 'Enter' && (ctrlKey || metaKey) && target.id === 'data') form.requestSubmit();
  });
  onSubmit(form, async () => {
    const channel = byId('publish-channel').value.trim();
    const { data, problem } = read(byId('data').value);
    if (problem) return tell(result, `Not published, as the JSON is broken: ${problem}`, { failed: true });
    const reply = await client.ask({ channel, data });
    if (!reply.successful) return tell(result, `Not confirmed: ${reply.error}`, { failed: true });
    const isHeard = subscriptions.covers(channel) || channel.startsWith('/service/');
    tell(result, `Published to ${channel}.${isHeard ? '' : ' Subscribe to it to see its messages here.'}`);
  });
}

/** Text that does not even begin like JSON is meant as a string. */
function read(text) {
  try {
    return { data: parseExactly(text) };
  } catch (error) {
    return /^\s*[{["]/.test(text) ? { problem: error.message } : { data: text };
  }
}
