import { readText } from './text.js';

/** Tells a key in PEM or JWK form from the path of a file. */
export function isKeyText(setting: string): boolean {
  return /-----BEGIN|^\s*\{/.test(setting);
}

/** The key or certificate that a setting holds or points to. Environment files spell its line breaks as \n. */
export function readKey(setting: string): string {
  return isKeyText(setting) ? setting.replaceAll('\\n', '\n') : readText(setting);
}
