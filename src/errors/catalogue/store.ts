export const storeErrors = {
  STORE_FORMAT_UNKNOWN: (place: string, found: string, known: number) =>
    `The store at ${place} has format ${found}, and this version reads format ${known}. It was left untouched; open it with the version that wrote it.`,
  STORE_LOCKED: (place: string, holder: string) =>
    `The store at ${place} is already in use by ${holder}. Stop that server or give this one another folder; servers share state through Redis.`,
  STORE_UNWRITABLE: (place: string, reason: string) =>
    `The store at ${place} cannot be written (${reason}). Choose a folder that this user can write to, or change its permissions.`,
  STORE_FULL: (place: string) =>
    `The disk that holds the store at ${place} is full, so nothing was committed. Free some space, then try again.`,
  STORE_DAMAGED: (file: string, problem: string) =>
    `${file} is damaged or is not a Perihelion store: ${problem}. It was left untouched; restore a backup or choose another folder.`,
  STORE_FAILED: (place: string, reason: string) =>
    `The store at ${place} failed (${reason}), so nothing was committed. Check the disk, and restore a backup if it keeps failing.`,
  STORE_CLOSED: () => 'The store is not open. Start the server before you use it, and do not use it after stop().',
};
