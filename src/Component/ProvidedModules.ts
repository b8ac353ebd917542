/** The modules that users' files get from us: they need no `node_modules`, and share our instance of Effect. */

export const providedModules = async (): Promise<Record<string, unknown>> => {
  const [effect, sparkwright] = await Promise.all([import("effect"), import("../index.js")])
  const deep = Object.entries(effect).map(([name, module]) => [`effect/${name}`, module])
  return { effect, sparkwright, ...Object.fromEntries(deep) }
}
