/** What a component says of itself for people: its description and its tags. */
import type { Step } from "./Step.js"

export interface Labels {
  readonly description?: string
  readonly tags?: ReadonlyArray<string>
}

export const labelsOf = ({ policy: { description, tags } }: Step): Labels => ({
  ...(description === undefined ? {} : { description }),
  ...(tags === undefined ? {} : { tags }),
})

export const labelLines = ({ description = "", tags = [] }: Labels): Array<string> =>
  [description.trim().replace(/\s+/g, " "), tags.length > 0 ? `tags ${tags.join(", ")}` : ""].filter(
    (line) => line !== "",
  )
