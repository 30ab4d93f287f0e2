export const byId = (id) => document.getElementById(id);

/** A copy of a template's element. */
export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

/** Calls `handle` when the form is submitted, in place of loading a page. */
export function onSubmit(form, handle) {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    handle();
  });
}

/** Says under a form how it went. */
export function tell(output, text, { failed = false } = {}) {
  output.textContent = text;
  output.classList.toggle('failed', failed);
}
