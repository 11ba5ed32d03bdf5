export interface Finding {
  /** A short name for what was looked at. Scripts rely on these names. */
  check: string;
  /** A problem needs an operator, and fails `doctor`. A warning is a risk or a doubt. A note is only information. */
  result: 'ok' | 'note' | 'warning' | 'problem';
  /** What was found. */
  cause: string;
  /** What to do about it, if anything. */
  remedy: string;
}

type Maker = (check: string, cause?: string, remedy?: string) => Finding;

function maker(result: Finding['result']): Maker {
  return (check, cause = '', remedy = '') => ({ check, result, cause, remedy });
}

export const ok: Maker = maker('ok');
export const note: Maker = maker('note');
export const warning: Maker = maker('warning');
export const problem: Maker = maker('problem');

/** A check that could not be made says so, because silence would read as a pass. */
export function notMade(check: string, reason: string, remedy = ''): Finding {
  return note(check, `This check was not made: ${reason}.`, remedy);
}

export function detailOf({ cause, remedy }: Finding): string {
  return `${cause} ${remedy}`.trim();
}

export function isTrouble({ result }: Finding): boolean {
  return result === 'problem' || result === 'warning';
}

/** A time as people read it, such as `25 Dec 2026 06:34 UTC`. */
export function minute(time: number | string): string {
  return `${new Date(time).toUTCString().slice(5, 22)} UTC`;
}
