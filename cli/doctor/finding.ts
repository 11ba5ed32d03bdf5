export interface Finding {
  check: string;
  result: 'ok' | 'note' | 'problem';
  detail: string;
}

export function ok(check: string, detail = ''): Finding {
  return { check, result: 'ok', detail };
}

export function note(check: string, detail: string): Finding {
  return { check, result: 'note', detail };
}

export function problem(check: string, detail: string): Finding {
  return { check, result: 'problem', detail };
}
