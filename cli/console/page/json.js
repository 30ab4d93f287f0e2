const MAY_BE_ROUNDED = /\d{16}|\d[eE]|\.\d*0\b/;
const TOKEN = /("(?:[^"\\]|\\.)*"?)(:)?|-?\d[\d.eE+-]*|true|false|null/g;

/** Like `JSON.parse`, but where the browser can, numbers such as 3889108265204450030 keep their digits. */
export function parseExactly(text) {
  if (!JSON.rawJSON || !MAY_BE_ROUNDED.test(text)) return JSON.parse(text);
  return JSON.parse(text, (_, value, { source }) =>
    typeof value === 'number' && String(value) !== source ? JSON.rawJSON(source) : value,
  );
}

/** The first `limit` characters of some JSON, as coloured text nodes. Nothing in it is ever read as markup. */
export function highlight(json, limit) {
  const text = json.slice(0, limit);
  const nodes = new DocumentFragment();
  let end = 0;
  for (const { 0: token, 1: string, 2: colon, index } of text.matchAll(TOKEN)) {
    const span = document.createElement('span');
    span.className = colon ? 'json-key' : string ? 'json-string' : 'json-literal';
    span.textContent = string ?? token;
    nodes.append(text.slice(end, index), span);
    end = index + (string ?? token).length;
  }
  nodes.append(text.slice(end), json.length > limit ? ` … and ${json.length - limit} more characters` : '');
  return nodes;
}
