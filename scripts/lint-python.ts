// Lints all Python with ruff, and type-checks our package with mypy. It installs both, and the types of what we import.
import { spawnSync } from "node:child_process"
import { ROOT } from "../test/support/files.js"
import { pythonPackages } from "../test/support/tools.js"

const tools = pythonPackages("python-lint-1", ["ruff==0.17.8", "mypy==2.5.0"], ["--compile"])
const types = pythonPackages(
  "python-types-1",
  ["pyspark-client==4.1.3", "pyspark-pipeline-framework==1.0.0"],
  ["--no-deps"],
)

const fixes = process.argv.includes("--fix")
const config = ["--config", "python/pyproject.toml", "--no-cache"]
const commands = [
  [`${tools}/bin/ruff`, "format", ...config, ...(fixes ? [] : ["--check"]), "."],
  [`${tools}/bin/ruff`, "check", ...config, ...(fixes ? ["--fix"] : []), "."],
  ["python3", "-m", "mypy", "--config-file", "python/pyproject.toml", "--cache-dir", `${tools}/.cache`, "python"],
]
const env = { ...process.env, PYTHONPATH: `${tools}:${types}` }
for (const [program = "", ...args] of commands)
  if (spawnSync(program, args, { cwd: ROOT, env, stdio: "inherit" }).status !== 0) process.exitCode = 1
