/** Which earlier components touch the same view, table or path as a later one. */
import type { Resource } from "../../Component/Component.js"
import { partsOf, viewName } from "../../Spark/Names.js"
import { canonical } from "../../Spark/Paths.js"

/** Two resources may be the same data if the key of one starts with the key of the other. */
export type Key = ReadonlyArray<string>

export const keyOf = (resource: Resource): Key => {
  if ("view" in resource) return ["view", viewName(resource.view)]
  // Last part first, since `orders` may be `sales.orders`.
  if ("table" in resource) return ["table", ...partsOf(resource.table.toLowerCase()).reverse()]
  const segments = canonical(resource.path).split("/")
  const pattern = segments.findIndex((segment) => /[*?[{]/.test(segment))
  return ["path", ...(pattern < 0 ? segments : segments.slice(0, pattern)).filter((segment) => segment !== "")]
}

interface TrieNode {
  readonly below: Map<string, TrieNode>
  writer: number | undefined
  /** Those since the writer. */
  readers: Array<number>
}

const emptyNode = (): TrieNode => ({ below: new Map(), writer: undefined, readers: [] })

export class Accesses {
  readonly #root = emptyNode()

  #along(key: Key): Array<TrieNode> {
    let place = this.#root
    const below = key.map((segment) => {
      const next = place.below.get(segment) ?? emptyNode()
      place.below.set(segment, next)
      place = next
      return next
    })
    return [this.#root, ...below]
  }

  #overlapping(key: Key): Array<TrieNode> {
    const along = this.#along(key)
    const below = [...(along.at(-1)?.below.values() ?? [])]
    for (const place of below) for (const deeper of place.below.values()) below.push(deeper)
    return [...along, ...below]
  }

  writers(key: Key): Array<number> {
    return this.#overlapping(key).flatMap((place) => place.writer ?? [])
  }

  readers(key: Key): Array<number> {
    return this.#overlapping(key).flatMap((place) => place.readers)
  }

  read(key: Key, node: number): void {
    this.#along(key).at(-1)?.readers.push(node)
  }

  write(key: Key, node: number): void {
    Object.assign(this.#along(key).at(-1) ?? {}, { writer: node, readers: [] })
  }
}
