/** HTML from templates, in which every value is text unless it is itself a template. */
import { redact } from "../../Secrets/Redaction.js"

export class Html {
  readonly markup: string

  constructor(markup: string) {
    this.markup = markup
  }
}

export type Content = Html | string | number | false | undefined | ReadonlyArray<Content>

const markupOf = (content: Content): string => {
  if (content instanceof Html) return content.markup
  if (Array.isArray(content)) return content.map(markupOf).join("")
  return content === false || content === undefined
    ? ""
    : redact(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
}

export const html = (parts: TemplateStringsArray, ...values: ReadonlyArray<Content>): Html =>
  new Html(parts.map((part, index) => part + markupOf(values[index])).join(""))
