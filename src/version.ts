/** The package's own version and folder. */
import { createRequire } from "node:module"
import * as path from "node:path"

const require = createRequire(import.meta.url)

export const version: string = require("#package").version
export const packageFolder: string = path.dirname(require.resolve("#package"))
