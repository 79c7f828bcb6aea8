export const byId = (id) => document.getElementById(id);

/** Strings become text nodes, so nothing from a label is ever read as markup. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

/** Leaves equal text alone, so that a selection stays and a screen reader keeps quiet. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Like replaceChildren, but children that are the same stay, with their focus and selection. */
export function setChildren(parent, children) {
  const byMarkup = new Map([...parent.children].map((child) => [child.outerHTML, child]));
  const wanted = children.map((child) => {
    if (child.parentNode === parent) return child;
    const same = byMarkup.get(child.outerHTML);
    byMarkup.delete(child.outerHTML);
    return same ?? child;
  });
  const kept = new Set(wanted);
  for (const child of [...parent.children]) if (!kept.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of wanted) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

export const number = (value) => value.toLocaleString("en");

export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
