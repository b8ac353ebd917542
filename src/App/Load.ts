/** From a HOCON file to a checked pipeline, with all its mistakes in one report. */
import { Effect, Either, identity, type Layer, type Scope } from "effect"
import type { Any as AnyComponent } from "../Component/Component.js"
import type { ComponentInstantiationError } from "../Component/Errors.js"
import { loadOurs } from "../Component/Load.js"
import { decode } from "../Config/Decode.js"
import * as Hocon from "../Config/Hocon/Document.js"
import { at, child, isScalar, type Obj, toPlain } from "../Config/Hocon/Value.js"
import { type Entry, inspect, type PipelineConfig } from "../Config/Inspect.js"
import { type Project, withModels } from "../Config/ModelFiles.js"
import { flaggedIn } from "../Config/Params.js"
import type { LoadOptions } from "../Config/PipelineConfig.js"
import { format, InvalidConfigError, type Problem, sorted } from "../Config/Problem.js"
import type { SparkSettings } from "../Config/SparkConfig.js"
import * as Params from "../Runner/Graph/Params.js"
import * as Pipeline from "../Runner/Graph/Pipeline.js"
import * as Step from "../Runner/Graph/Step.js"
import { redactLine, registerWithin } from "../Secrets/Redaction.js"
import { isReference } from "../Secrets/Secrets.js"
import * as ConnectString from "../Spark/Connect/ConnectString.js"
import { type Connector, connectorsIn } from "../Spark/Connectors.js"
import { blockOf, loadingProblem, unlessAboutSecrets } from "./ConfigBlock.js"
import { loadCustom } from "./Hooks.js"
import * as Models from "./Models/Models.js"
import * as PythonComponents from "./PythonComponents.js"
import { embeddedIn } from "./ResolveSecrets.js"
import { providerProblems } from "./SecretProviders.js"
import { unusedParams } from "./UnusedParams.js"

export interface Loaded {
  readonly document: Project
  readonly config: PipelineConfig
  readonly pipeline: Pipeline.Pipeline<string, never>
  readonly hooks: ReadonlyArray<Layer.Layer<never, unknown>>
  /** The keys of the `spark` block that were written. */
  readonly spark: SparkSettings
  readonly python: PythonComponents.PythonComponents
  /** The names of the parameters that its SQL asks for. */
  readonly paramsUsed: ReadonlySet<string>
}

const warn = (warnings: ReadonlyArray<Problem>): Effect.Effect<void> =>
  Effect.forEach(warnings, (warning) => Effect.logWarning(format(warning, redactLine)), { discard: true })

const headersOf = ({ models }: Project): Array<Obj> => models?.files.map(({ header }) => header) ?? []

const readDocument = (file: string, options: LoadOptions): Effect.Effect<Project, InvalidConfigError> =>
  Hocon.fromFile(file, options).pipe(
    Effect.flatMap((document) => Hocon.attempt(() => withModels(document))),
    Effect.tap((project) => warn([...project.warnings, ...embeddedIn(project.root, ...headersOf(project))])),
  )

const connectStringProblems = (root: Obj): Array<Problem> => {
  const value = at(root, ["spark", "connect_string"])
  if (!value || !isScalar(value) || value.kind === "null" || isReference(value.text)) return []
  return Either.match(ConnectString.parse(value.text), {
    onRight: () => [],
    onLeft: (why) => [{ message: `connect_string is not valid: ${why}.`, origin: value.origin }],
  })
}

type Loader = (
  classPath: string,
  directory: string,
) => Effect.Effect<Either.Either<AnyComponent, ComponentInstantiationError>>

const makeLoader = (): Loader => {
  const known = new Map<string, Either.Either<AnyComponent, ComponentInstantiationError>>()
  return (classPath, directory) => {
    const key = `${directory}\0${classPath}`
    const found = known.get(key)
    return found
      ? Effect.succeed(found)
      : Effect.tap(Effect.either(loadOurs(classPath, { directory })), (loaded) => void known.set(key, loaded))
  }
}

/** `written` is the config before its secrets were resolved. */
const stepOf = (
  { value, config }: Entry,
  written: unknown,
  load: Loader,
  python: PythonComponents.PythonComponents,
  makeStep: (draft: Step.Draft) => Either.Either<Step.Step, Array<Problem>>,
): Effect.Effect<Either.Either<Step.Step | undefined, Array<Problem>>> =>
  Effect.gen(function* () {
    const classPath = child(value, "class_path")
    const draft = config && {
      name: config.name,
      type: config.component_type,
      policy: config,
      written: written ?? config.config,
      source: value,
    }
    const make = (component: AnyComponent | undefined, decoded: unknown) =>
      draft ? makeStep({ ...draft, component, config: decoded }) : Either.right(undefined)
    if (config?.enabled === false || !classPath || classPath.kind !== "string") return make(undefined, undefined)

    const inPython = yield* python.load(value, classPath)
    if (inPython) return Either.flatMap(inPython, (component) => make(component, config?.config))
    const component = yield* load(classPath.text, classPath.origin.source.directory)
    if (Either.isLeft(component)) return Either.left([loadingProblem(component.left, classPath.origin)])
    const block = blockOf(value, "config")
    if (block.kind !== "object") return Either.right(undefined)
    const subject = config ? `the config of component "${config.name}"` : "the component's config"
    const decoded = Either.try({
      try: () => decode(component.right.config, block, subject),
      catch: (error) => [{ message: `The Schema for ${subject} threw: ${error}`, origin: block.origin }],
    }).pipe(Either.andThen(identity))
    if (Either.isRight(decoded)) return make(component.right, decoded.right)
    const problems = unlessAboutSecrets(decoded.left, block)
    return problems.length > 0
      ? Either.left(problems)
      : make(
          { name: component.right.name, config: component.right.config, run: component.right.run } as AnyComponent,
          undefined,
        )
  })

const connectorsOf = (step: Step.Step): ReadonlyArray<Connector> => {
  const places = [...Step.storedOf(step.reads), ...Step.targetsOf(step)].flatMap(Object.values)
  const quarantine = step.component && step.policy.quarantine?.format
  return [
    ...(step.traits.connectors ?? []),
    ...connectorsIn([step.traits.sql?.text ?? "", `format ${quarantine}`, ...places]),
  ]
}

/** `unresolved` is the same pipeline before its secrets were filled in. */
export const assemble = (
  document: Project,
  unresolved?: Loaded,
): Effect.Effect<Loaded, InvalidConfigError, Scope.Scope> =>
  Effect.gen(function* () {
    const { config, entries, problems } = yield* Hocon.attempt(() => inspect(document))
    registerWithin([config ?? entries.map((entry) => entry.config), ...headersOf(document).map(toPlain)])
    const load = makeLoader()
    const python = unresolved?.python ?? (yield* PythonComponents.open(document.root, entries))
    const paramsUsed = new Set<string>()
    const flagged = flaggedIn(document)
    const makeStep = (own: Step.Draft) => {
      const draft = Params.withoutOwn(own, flagged)
      for (const name of Params.namesUsed(draft)) paramsUsed.add(name)
      return Either.mapLeft(Params.makeStep(draft, config?.params, unresolved?.config.params), (problem) => [problem])
    }
    const components = yield* Effect.forEach(entries, (entry, index) =>
      stepOf(entry, unresolved?.config.components[index]?.config, load, python, makeStep),
    )
    const steps = [...components, ...Models.stepsOf(document, unresolved?.document, makeStep)]
    const hooks = yield* loadCustom(document.root)
    const all = [
      ...problems,
      ...connectStringProblems(document.root),
      ...(yield* providerProblems(document.root)),
      ...[...steps, ...hooks].flatMap((loaded) => (loaded._tag === "Left" ? loaded.left : [])),
    ]
    if (!config || all.length > 0) return yield* new InvalidConfigError({ problems: sorted(all) })
    const unused = unusedParams(document, paramsUsed)
    if (!unresolved) yield* warn(unused.warnings)
    if (unused.problems.length > 0) return yield* new InvalidConfigError({ problems: unused.problems })
    const made = steps.flatMap((step) => (step._tag === "Right" && step.right) || [])
    const connectors = [
      ...new Set([
        ...config.spark.connectors,
        ...connectorsIn([config.staging_path ?? ""]),
        ...made.flatMap(connectorsOf),
        ...python.connectors(),
      ]),
    ]
    const given = (key: string) => (at(document.root, ["spark", key])?.kind ?? "null") !== "null"
    return {
      document,
      config,
      python,
      paramsUsed,
      hooks: hooks.flatMap((hook) => Either.getOrUndefined(hook) ?? []),
      pipeline: Pipeline.fromSteps(config.name, config, made),
      spark: {
        ...(Object.fromEntries(Object.entries(config.spark).filter(([key]) => given(key))) as SparkSettings),
        ...(connectors.length > 0 && config.spark.connect_string === undefined ? { connectors } : {}),
      },
    }
  })

/** Python components need the scope for as long as they are to run. */
export const load = (file: string, options: LoadOptions): Effect.Effect<Loaded, InvalidConfigError, Scope.Scope> =>
  Effect.flatMap(readDocument(file, options), (document) => assemble(document))
