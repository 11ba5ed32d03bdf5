// Builds the page's elements. Text only ever becomes a text node, so nothing from a user can be markup.

type Child = Node | string | false | null | undefined;

export type Tone = 'good' | 'warn' | 'bad' | 'quiet';

export function find<E extends HTMLElement = HTMLElement>(selector: string): E {
  const found = document.querySelector<E>(selector);
  if (!found) throw new Error(`The page has no ${selector}`);
  return found;
}

export function element(tag: string, className: string, ...children: Child[]): HTMLElement {
  const made = Object.assign(document.createElement(tag), className && { className });
  made.append(...children.filter((child): child is Node | string => Boolean(child)));
  return made;
}

export function badge(text: string, tone: Tone): HTMLElement {
  return element('span', `badge ${tone}`, text);
}

/** By key, so that a button that a redraw left standing still does what was last asked of it. */
const handlers = new Map<string, () => void>();

/** `key` finds the same button again after a redraw. */
export function button(key: string, onClick: () => void, ...children: Child[]): HTMLElement {
  const made = element('button', '', ...children);
  made.dataset.key = key;
  handlers.set(key, onClick);
  made.addEventListener('click', () => handlers.get(key)?.());
  return made;
}

/** Replaces the contents of `selector` if they differ, and leaves the keyboard's focus where it was. */
export function draw(selector: string, ...children: Child[]): void {
  const parent = find(selector);
  const next = element('div', '', ...children);
  if (next.innerHTML === parent.innerHTML) return;
  const focused = parent.contains(document.activeElement) && (document.activeElement as HTMLElement).dataset.key;
  parent.replaceChildren(...Array.from(next.childNodes));
  if (focused) {
    Array.from(parent.querySelectorAll('button'))
      .find(({ dataset }) => dataset.key === focused)
      ?.focus();
  }
}

export function say(text: string, tone: Tone | '' = ''): void {
  Object.assign(find('#status'), { textContent: text, className: tone });
}

/** Asks in a dialog whose focus starts on Cancel. */
export function isConfirmed(question: string, verb: string): Promise<boolean> {
  const dialog = find<HTMLDialogElement>('#confirm');
  find('#question').textContent = question;
  find('#confirm-yes').textContent = verb;
  dialog.returnValue = '';
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener('close', () => resolve(dialog.returnValue === 'yes'), { once: true }),
  );
}
