/** Turns text into the bytes of an encoding. */

/** Stands in a text for a byte that is not UTF-8. */
export const BAD_BYTE = "\ue000"

const bytesByCharacter = (name) =>
  new Map(Array.from({ length: 256 }, (_, byte) => [new TextDecoder(name).decode(Uint8Array.of(byte)), byte]))

const CODE_PAGES = Object.fromEntries(
  ["windows-1250", "windows-1251", "windows-1252"].map((name) => [name, bytesByCharacter(name)]),
)

const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer)

const UNICODE = {
  "UTF-8": (text) =>
    Buffer.concat(text.split(BAD_BYTE).flatMap((part, index) => [Buffer.from(index ? [0xe9] : []), Buffer.from(part)])),
  "UTF-16LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(text, "utf16le").swap16(),
  "UTF-32LE": utf32,
  "UTF-32BE": (text) => utf32(text).swap32(),
}

export const isCodePage = (encoding) => encoding in CODE_PAGES

export const isWide = (encoding) => /^UTF-(16|32)/.test(encoding)

export const isAscii = (text) => !/\P{ASCII}/u.test(text)

export const canEncode = (text, encoding) =>
  !isCodePage(encoding) || [...text].every((character) => CODE_PAGES[encoding].has(character))

export const encode = (text, { encoding, bom }) =>
  isCodePage(encoding)
    ? Buffer.from([...text].map((character) => CODE_PAGES[encoding].get(character)))
    : UNICODE[encoding](bom ? `\ufeff${text}` : text)
