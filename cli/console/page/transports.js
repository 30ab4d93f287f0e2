// Each of these opens a link: `{ name, send(text), close() }`. What arrives goes to `receive(text)`,
// and `fail(reason)` is called if the link breaks before it is closed.

const OPEN_MILLISECONDS = 5000;

/** A WebSocket if the server offers it and nothing in between objects, and else long-polling. */
export async function openLink(url, offered, events) {
  const canPoll = offered.includes('long-polling');
  if (!offered.includes('websocket')) return openPolling(url, events);
  return (await openSocket(url, events)) ?? (canPoll ? openPolling(url, events) : undefined);
}

function openSocket(url, { receive, fail }) {
  const socket = new WebSocket(url.replace(/^http/, 'ws'));
  const close = () => {
    socket.onmessage = socket.onclose = null;
    socket.close();
  };
  return new Promise((resolve) => {
    const deadline = setTimeout(() => socket.close(), OPEN_MILLISECONDS);
    socket.onclose = () => resolve(undefined);
    socket.onopen = () => {
      clearTimeout(deadline);
      socket.onmessage = ({ data }) => receive(data);
      socket.onclose = ({ reason }) => fail(reason);
      resolve({ name: 'websocket', send: (text) => socket.send(text), close });
    };
  });
}

function openPolling(url, { receive, fail }) {
  const requests = new AbortController();
  const { signal } = requests;
  const send = async (body) => {
    try {
      const headers = { 'content-type': 'application/json' };
      const response = await fetch(url, { method: 'POST', headers, body, signal });
      const text = await response.text();
      if (response.ok) receive(text);
      else fail(JSON.parse(text)[0].error);
    } catch {
      if (!signal.aborted) fail('');
    }
  };
  return { name: 'long-polling', send, close: () => requests.abort() };
}
