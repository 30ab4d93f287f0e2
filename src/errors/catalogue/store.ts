export const storeErrors = {
  STORE_FORMAT_UNKNOWN: (place: string, found: string, known: number) =>
    `The store at ${place} has format ${found}, and this version reads format ${known}. It was left untouched; open it with the version that wrote it.`,
};
