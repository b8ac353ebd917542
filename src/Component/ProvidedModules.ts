/** The modules that users' files get from us: they need no `node_modules`, and share our instance of Effect. */

let library: (() => Promise<unknown>) | undefined

/** Each entry point of the package says here how to load `sparkwright`, which is built on this folder. */
export const provideLibrary = (load: () => Promise<unknown>): void => {
  library = load
}

export const providedModules = async (): Promise<Record<string, unknown>> => {
  const [effect, sparkwright] = await Promise.all([import("effect"), library?.()])
  const deep = Object.entries(effect).map(([name, module]) => [`effect/${name}`, module])
  return { effect, ...(sparkwright ? { sparkwright } : {}), ...Object.fromEntries(deep) }
}
