import { Refusal } from '../src/index.js';
import { httpRefusals } from './refusals.js';

/** The values of `name` in a form or a query. URLSearchParams would turn broken text into U+FFFD without a word. */
export function formValues(form: string, name: string): string[] | Refusal {
  try {
    const fields = form.split('&').filter((field) => field.startsWith(`${name}=`));
    return fields.map((field) => decodeURIComponent(field.slice(name.length + 1).replaceAll('+', ' ')));
  } catch {
    return httpRefusals.encodingInvalid;
  }
}

/** The batch in a form or a query. */
export function batchInForm(form: string): string | Refusal {
  const texts = formValues(form, 'message');
  return texts instanceof Refusal ? texts : joinBatches(texts);
}

/** `message` may repeat, each time with a message or an array of them. They are joined as text, to keep their digits. */
export function joinBatches(texts: readonly string[]): string | Refusal {
  if (texts.length <= 1) return texts[0] ?? httpRefusals.messageMissing;
  const insides = texts
    .map((text) => text.trim())
    .map((text) => (text.startsWith('[') && text.endsWith(']') ? text.slice(1, -1) : text));
  return `[${insides.filter((inside) => inside.trim() !== '').join()}]`;
}
