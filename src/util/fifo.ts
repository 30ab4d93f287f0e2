// `Array.shift` copies a long array on every call. A ring buffer does not.
export { default as Fifo } from 'denque';
