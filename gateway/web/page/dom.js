// Builds the page. Strings only ever become text nodes, so nothing from a peer is read as markup.

/** `name` is a tag with any classes, as in "span.state.good". Null and false children are skipped. */
export function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children.flat().filter(child => child != null && child !== false && child !== ""));
  return made;
}

export const small = text => text ? element("small", text) : null;
export const note = text => element("p.note", text);
export const state = (tone, text) => element(`span.state.${tone}`, text);

/** Places a new span along its parent, in fractions of the parent's width. */
export function placed(name, from, until, ...children) {
  const made = element(name, ...children);
  made.style.left = `${100 * from}%`;
  if (until != null) made.style.width = `${100 * (until - from)}%`;
  return made;
}

/** Each column is [heading, row => content, optional class]. */
export function table(rows, columns) {
  const name = (tag, kind) => kind ? `${tag}.${kind}` : tag;
  const cells = row => columns.map(([heading, content, kind]) => {
    const cell = element(name("td", kind), content(row));
    cell.dataset.heading = heading;
    return cell;
  });
  const headings = columns.map(([heading, , kind]) => element(name("th", kind), heading));
  return element("div.scroll", element("table",
    element("thead", element("tr", headings)),
    element("tbody", rows.map(row => element("tr", cells(row))))));
}

/** The newest of `slots` values is at the right, and `top` is full height. */
export function sparkline(values, slots, top) {
  const [svg, line] = ["svg", "polyline"].map(
    tag => document.createElementNS("http://www.w3.org/2000/svg", tag));
  const first = slots - values.length;
  const points = values.map((value, i) => `${first + i},${98 - 96 * value / (top || 1)}`);
  svg.setAttribute("viewBox", `0 0 ${slots - 1} 100`);
  svg.setAttribute("preserveAspectRatio", "none");
  line.setAttribute("points", `${first},110 ${points.join(" ")} ${slots + 1},110`);
  svg.append(line);
  return svg;
}

// Changes only what differs, so that a selection or a scroll position outlasts an update.
function patch(parent, children) {
  children.forEach((fresh, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(fresh);
    else if (!old.cloneNode().isEqualNode(fresh.cloneNode())) old.replaceWith(fresh);
    else patch(old, [...fresh.childNodes]);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

export function show(id, ...children) {
  patch(document.getElementById(id), [...element("div", ...children).childNodes]);
}
