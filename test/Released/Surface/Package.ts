/** What `package.json` offers: its programs, and its entry points with their conditions. */
import * as fs from "node:fs"
import * as path from "node:path"

/** An entry counts only if its file is there. Where that file is may change. */
export const describePackage = ({ root, manifest }) =>
  [
    ...Object.entries(manifest.bin).map(([name, file]) => [`bin ${name}`, file]),
    ...Object.entries(manifest.exports).flatMap(([entry, target]) =>
      Object.entries(typeof target === "string" ? { default: target } : target).map(([condition, file]) => [
        `exports ${entry} ${condition}`,
        file,
      ]),
    ),
  ].flatMap(([name, file]) => (fs.existsSync(path.join(root, file)) ? name : []))
