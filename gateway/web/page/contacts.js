// Draws the contacts of links and the windows of routes as bars along one axis that starts now.

import { element, note, placed, small } from "./dom.js";
import { duration, moment } from "./format.js";

const MINUTE = 60000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const STEPS = [MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR,
               12 * HOUR, DAY];
const TICKS = 7;

/** Groups the contacts into one row for each link or route, the soonest first. */
function rowsOf(contacts, now) {
  const windows = contacts.map(contact => ({
    contact,
    from: contact.valid_from ? Date.parse(contact.valid_from) : -Infinity,
    until: contact.valid_until ? Date.parse(contact.valid_until) : Infinity,
  })).filter(each => each.until > now).sort((a, b) => a.from - b.from || 0);

  const rows = new Map();
  for (const each of windows) {
    const key = JSON.stringify([each.contact.link, each.contact.pattern, each.contact.gateway]);
    if (!rows.has(key)) rows.set(key, []);
    rows.get(key).push(each);
  }
  return [...rows.values()];
}

function axis(now, span) {
  const step = STEPS.find(each => each * TICKS >= span) ?? Math.ceil(span / TICKS / DAY) * DAY;
  const ticks = [placed("span", 0, null, "now")];
  for (let at = Math.ceil((now + span / 12) / step) * step; at < now + 0.85 * span; at += step) {
    const [date, clock] = moment(at).split(" ");
    ticks.push(placed("span", (at - now) / span, null, at % DAY ? clock.slice(0, 5) : date));
  }
  return element("div.contact-row", element("div"), element("div.axis", ticks));
}

function bar({ from, until }, now, span) {
  const along = time => Math.min(Math.max((time - now) / span, 0), 1);
  const made = placed(from <= now ? "span.good" : "span.sent", along(from), along(until));
  made.title = [from, until].map(time => isFinite(time) ? moment(time) : "…").join(" to ");
  return made;
}

function outlook({ from, until }, now) {
  if (from > now)
    return [`opens in ${duration(from - now)}`,
            small(moment(from) + (isFinite(until) ? `, ${duration(until - from)}` : ""))];
  return isFinite(until)
    ? [element("b.good", `open for ${duration(until - now)}`), small(`until ${moment(until)}`)]
    : element("b.good", "open");
}

/** With no `span`, the axis is as long as it takes to show every contact. */
export function timeline(contacts, now, span) {
  const rows = rowsOf(contacts, now);
  if (!rows.length) return note("No contact is scheduled.");
  const ends = rows.flat().map(each => isFinite(each.until) ? each.until : each.from);
  span ||= 1.03 * Math.max(5 * MINUTE, ...ends.map(end => end - now));

  return element("div.scroll", axis(now, span), rows.map(windows => {
    const { link, pattern, gateway } = windows[0].contact;
    const bars = windows.filter(each => each.from < now + span).map(each => bar(each, now, span));
    return element("div.contact-row",
      element("div", element("b", link ?? pattern),
              small((link ? "link" : "route") + (gateway ? ` ${link ? "to" : "via"} ${gateway}` : ""))),
      element("div.track", bars),
      element("div", outlook(windows[0], now)));
  }));
}
