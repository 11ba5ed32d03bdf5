import { createHash, randomBytes } from 'node:crypto';

/** 256 random bits in 43 URL-safe characters: a ticket, a state, a cookie or a confirmation. */
export function randomSecret(): string {
  return randomBytes(32).toString('base64url');
}

export function isRandomSecret(text: string | null | undefined): text is string {
  return /^[\w-]{43}$/.test(text ?? '');
}

/** The prefix lets people and secret scanners recognize a key. */
export function randomApiKey(): string {
  return `bbk_${randomSecret()}`;
}

export function isApiKey(text: string | undefined): text is string {
  return /^bbk_[\w-]{43}$/.test(text ?? '');
}

export function sha256(text: string, encoding: 'hex' | 'base64url' = 'hex'): string {
  return createHash('sha256').update(text).digest(encoding);
}

/** A short stand-in for a resource's name or ARN, for records that every connection stores. */
export function fingerprint(name: string): string {
  return sha256(name).slice(0, 8);
}
