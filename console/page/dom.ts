// Builds the page's elements. Strings always become text nodes, so user-supplied text cannot inject markup.
import type { View } from './view';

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

/**
 * Click handlers by button key. `draw` keeps the old elements when the markup is unchanged, so a button looks up its
 * latest handler here when it is clicked.
 */
const handlers = new Map<string, () => void>();

/** `key` identifies the button across redraws. */
export function button(key: string, onClick: () => void, ...children: Child[]): HTMLElement {
  const made = element('button', '', ...children);
  made.dataset.key = key;
  handlers.set(key, onClick);
  made.addEventListener('click', () => handlers.get(key)?.());
  return made;
}

/** The keys of the actions that are running. */
export const running = new Set<string>();

/** A button that runs an action. It stays focusable while that runs, so that the keyboard keeps its place. */
export function actionButton(view: View, key: string, text: string, action: () => Promise<string>): HTMLElement {
  const made = button(key, () => view.perform(key, action), text);
  made.classList.toggle('busy', running.has(key));
  return made;
}

/** Replaces the contents of `selector` if they differ, and keeps the keyboard's focus and an opened `details`. */
export function draw(selector: string, ...children: Child[]): void {
  const parent = find(selector);
  const next = element('div', '', ...children);
  next.querySelector('details')?.toggleAttribute('open', parent.querySelector('details')?.open ?? false);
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

let lastQuestion = Promise.resolve(false);

/** Asks for confirmation in a dialog. Questions take turns, so that one answer never confirms two actions. */
export function isConfirmed(question: string, verb: string): Promise<boolean> {
  return (lastQuestion = lastQuestion.then(() => ask(question, verb)));
}

/** The focus starts on Cancel. */
function ask(question: string, verb: string): Promise<boolean> {
  const dialog = find<HTMLDialogElement>('#confirm');
  find('#question').textContent = question;
  find('#confirm-yes').textContent = verb;
  dialog.returnValue = '';
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener('close', () => resolve(dialog.returnValue === 'yes'), { once: true }),
  );
}
