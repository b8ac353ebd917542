// Builds dist/: the library, which shares the user's Effect, and the commands, which bundle their own to start fast.
import { execFileSync } from "node:child_process"
import fs from "node:fs"
import path from "node:path"
import * as esbuild from "esbuild"

process.chdir(path.join(import.meta.dirname, ".."))
const manifest = JSON.parse(fs.readFileSync("package.json", "utf8"))

/** esbuild cannot shake a namespace that comes through a barrel, so import each module by its own path. */
const deepImports = {
  name: "deep-imports",
  setup(build) {
    build.onLoad({ filter: /[\\/]src[\\/].*\.ts$/ }, ({ path: file }) => ({
      loader: "ts",
      contents: fs
        .readFileSync(file, "utf8")
        .replace(/import \{([^}]*)\} from "(effect|@effect\/[\w-]+)"/g, (_, names, from) =>
          names
            .split(",")
            .map((name) => name.trim().split(" as "))
            .filter(([name]) => name !== "" && !name.startsWith("type "))
            .map(([name, alias = name]) =>
              /^[a-z]/.test(name)
                ? `import { ${name} } from "effect/Function";`
                : `import * as ${alias} from "${from}/${name}";`,
            )
            .join(" "),
        ),
    }))
  },
}

const common = {
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  plugins: [deepImports],
  logLevel: "warning",
}

const licences = (inputs) => {
  const folders = new Set(
    Object.keys(inputs).flatMap((file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []),
  )
  return [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(fs.readFileSync(path.join(folder, "package.json"), "utf8"))
    const file = fs.readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry))
    return `${name} ${version} (${license})\n\n${file ? fs.readFileSync(path.join(folder, file), "utf8") : ""}`
  })
}

fs.rmSync("dist", { recursive: true, force: true })
await esbuild.build({
  ...common,
  entryPoints: { index: "src/index.ts", testing: "src/Testing/index.ts" },
  outdir: "dist/lib",
  packages: "external",
})
const bundled = {
  ...common,
  outdir: "dist/cli",
  external: Object.keys(manifest.dependencies).filter((name) => /^(jiti|@aws-sdk|@opentelemetry)/.test(name)),
  mainFields: ["module", "main"],
  minifyWhitespace: true,
  minifySyntax: true,
}
const { metafile } = await esbuild.build({
  ...bundled,
  entryPoints: { program: "src/Cli/Program.ts" },
  // Node 20 can save the bytecode of a script, but not of a module.
  format: "cjs",
  splitting: false,
  outExtension: { ".js": ".cjs" },
  supported: { "dynamic-import": false },
  define: { "import.meta.url": "__filename" },
  metafile: true,
})
await esbuild.build({
  ...bundled,
  entryPoints: { keeper: "src/Engine/Keeper.ts" },
  // Bundled CommonJS code asks for Node's own modules with require.
  banner: {
    js: 'import { createRequire as __createRequire } from "node:module"; const require = __createRequire(import.meta.url);',
  },
})
for (const outfile of Object.values(manifest.bin)) {
  await esbuild.build({
    ...common,
    splitting: false,
    entryPoints: ["src/Cli/Launcher.ts"],
    outfile,
    banner: { js: "#!/usr/bin/env node" },
  })
  fs.chmodSync(outfile, 0o755)
}
execFileSync(process.execPath, ["scripts/bytecode.mjs"])
fs.writeFileSync("dist/cli/THIRD-PARTY-LICENSES.txt", licences(metafile.inputs).join(`\n${"-".repeat(80)}\n`))
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" })
