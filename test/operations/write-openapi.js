// Rewrites spec/openapi.json from the routes. Build first.
import { writeFileSync } from 'node:fs';
import { format } from 'prettier';
import { describeApi } from '../../dist/operations/api/openapi.js';

const text = await format(describeApi(), { parser: 'json', printWidth: 120 });
writeFileSync(new URL('../../spec/openapi.json', import.meta.url), text);
