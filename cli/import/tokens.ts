// Recognises tokens, so that only a refresh token is sent as one, and none is stored or printed as anything else.
import { leavesOf, type RawRecord } from './names';

const SHORTEST_TOKEN = 16;

/** The length of the refresh tokens of Okta, which Bluebeam appears to use. */
const USUAL_LENGTH = 43;

/** Access tokens and identity tokens have this form. */
const JWT = /\beyJ[\w-]{8,2000}\.[\w-]{8}/;

/** Marks of a cell that holds something else: a formula, JSON, bytes, an address, markup, a masked value or several values. */
const NOT_A_TOKEN = /^[='[{<]|^\\x|^1\/\/|:\/\/|[\s@",;|*`]|\.\.\./;

const SECRET_NAME = /(token|secret|password)[^a-z]*$/i;

export function couldBeRefreshToken(text: string): boolean {
  return text.length >= SHORTEST_TOKEN && !NOT_A_TOKEN.test(text) && !JWT.test(text);
}

export function looksRandom(text: string): boolean {
  return /^[\w-]{32,}$/.test(text) && /[a-z]/.test(text) && /[A-Z]/.test(text);
}

/** Stricter than `looksRandom`, which a name such as `Tenant-<UUID>` passes too. */
function isWellMixed(word: string): boolean {
  return [/[a-z]/g, /[A-Z]/g].every((letters) => (word.match(letters)?.length ?? 0) >= 6);
}

export function hasRandomWord(text: string): boolean {
  return text.match(/[\w-]{32,}/g)?.some(looksRandom) ?? false;
}

/** Whether a value is a secret by its name, as that of `access_token` is. */
export function isNamedSecret(name: string, value: string): boolean {
  return value.length >= SHORTEST_TOKEN && SECRET_NAME.test(name) && !/\s/.test(value);
}

/** The tokens of a whole file, including those of invalid rows and of columns that are not imported. */
export class KnownTokens {
  readonly #all = new Set<string>();
  /** The lengths of the tokens, by their first characters. This keeps a search fast however many tokens there are. */
  readonly #lengths = new Map<string, number[]>();
  readonly #usualLengths = new Set([USUAL_LENGTH]);

  constructor(records: RawRecord[]) {
    for (const { fields } of records) {
      for (const [name, value] of typeof fields === 'string' ? [] : leavesOf(fields)) {
        if (!isNamedSecret(name, value)) continue;
        const start = value.slice(0, SHORTEST_TOKEN);
        const lengths = this.#lengths.get(start) ?? [];
        if (!lengths.includes(value.length)) this.#lengths.set(start, [...lengths, value.length]);
        this.#all.add(value);
        if (name === 'refresh_token' && looksRandom(value)) this.#usualLengths.add(value.length);
      }
    }
  }

  /** Whether the text holds one of these tokens, or a word of the same form, which could be an older or newer one. */
  appearIn(text: string): boolean {
    for (let at = 0; at + SHORTEST_TOKEN <= text.length; at++) {
      const lengths = this.#lengths.get(text.slice(at, at + SHORTEST_TOKEN));
      if (lengths?.some((length) => this.#all.has(text.slice(at, at + length)))) return true;
    }
    const words = text.match(/[\w-]{32,}/g) ?? [];
    return JWT.test(text) || words.some((word) => this.#usualLengths.has(word.length) && isWellMixed(word));
  }

  /** A column's name as it may be printed. In a damaged file, a token can stand where a name should. */
  safeName(name: string): string {
    return name.length === 0 ||
      name.length > 100 ||
      /[a-z\d-]{32}/i.test(name) ||
      hasRandomWord(name) ||
      this.appearIn(name)
      ? '(unnamed)'
      : name;
  }
}
