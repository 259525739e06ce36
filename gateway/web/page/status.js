// Reads the gateway while the page is in view, and keeps each part of the page up to date.

import { timeline } from "./contacts.js";
import { element, note, show } from "./dom.js";
import { counted, moment } from "./format.js";
import { forgetRates, linkTable, measure } from "./links.js";
import { ledger, peerTable, routeAnswer, store, summary } from "./views.js";

const INTERVAL = 2000, TIMEOUT = 15000;
const WINDOWS_INTERVAL = 20000; // Finding them takes a walk through the routes.

const byId = id => document.getElementById(id);
let schedule, windows, windowsReadAt = -Infinity, now, lookups = 0;

async function read(path) {
  const response = await fetch(`data/${path}`, { signal: AbortSignal.timeout(TIMEOUT) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

const caveat = ({ rows, partial }, table) => partial && note(
  `This is only a part (${counted(rows.length, "row")}). “causeway show ${table}” lists all.`);

function showContacts() {
  if (windows)
    show("contacts", timeline(schedule.rows, windows.rows, now, 1000 * byId("span").value),
         caveat(schedule, "contacts") || caveat(windows, "contacts"));
}

async function readLinks() {
  const links = await read("links");
  measure(links.rows, performance.now());
  return links;
}

async function refresh() {
  const [links, gateway, peers, flows, { rows: counters }] =
    await Promise.all([readLinks(), ...["gateway", "peers", "store", "counters"].map(read)]);
  now = Date.parse(gateway.time);
  document.title = `${gateway.node} · Causeway`;
  show("node", gateway.node);
  show("about", gateway.domain && `${gateway.domain} · `, `Causeway ${gateway.version}`);
  show("clock", `${moment(now)} UTC`);
  show("summary", summary(gateway, links.rows, peers.rows, counters));
  show("links", linkTable(links.rows), caveat(links, "links"));
  show("peers", peerTable(peers.rows), caveat(peers, "peers"));
  show("store", store(gateway, flows.rows, counters), caveat(flows, "store"));
  show("ledger", ledger(counters));

  schedule = await read("schedule");
  if (performance.now() - windowsReadAt > WINDOWS_INTERVAL) {
    windows = await read("windows");
    windowsReadAt = performance.now();
  }
  showContacts();
  await lookUp();
}

function raise(alarm) {
  show("alarm", alarm);
  byId("alarm").hidden = !alarm;
  document.body.classList.toggle("stale", Boolean(alarm));
}

async function poll() {
  try {
    if (document.hidden) {
      forgetRates();
    } else {
      await refresh();
      raise(null);
    }
  } catch (error) {
    forgetRates();
    raise(`Cannot read the gateway (${error.message}).` + (now ? ` This is how it was at ${moment(now)} UTC.` : ""));
  }
  setTimeout(poll, INTERVAL);
}

// A look-up is kept in the page's address, so that it can be passed on.
const asked = () => new URLSearchParams(location.hash.slice(1));

async function lookUp() {
  const query = asked(), turn = ++lookups;
  const content = query.get("to") && await read(`route?${query}`)
    .then(route => routeAnswer(query.get("to"), route), error => element("p.bad", error.message));
  if (turn === lookups) show("route", content);
}

function lookUpFromAddress() {
  for (const input of byId("lookup").querySelectorAll("input")) input.value = asked().get(input.name) ?? "";
  lookUp();
}

byId("lookup").addEventListener("submit", event => {
  event.preventDefault();
  const entries = [...new FormData(event.target)].map(([name, value]) => [name, value.trim()]);
  history.replaceState(null, "", `#${new URLSearchParams(entries.filter(([, value]) => value))}`);
  lookUpFromAddress();
});
byId("span").addEventListener("change", showContacts);
addEventListener("hashchange", lookUpFromAddress);
lookUpFromAddress();
poll();
