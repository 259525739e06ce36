// Formats quantities as people read them. Times are in milliseconds, and shown in UTC.

function scaled(value, step, units) {
  let unit = 0;
  for (; value >= 999.5 && unit + 1 < units.length; unit++) value /= step;
  return `${unit ? Number(value.toPrecision(3)) : Math.round(value)} ${units[unit]}`;
}

export const count = value => value.toLocaleString("en-US");
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const size = bytes => scaled(bytes, 1024, ["B", "KiB", "MiB", "GiB", "TiB", "PiB"]);
export const rate = bits => scaled(bits, 1000, ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"]);
export const words = name => name.replaceAll("_", " ");
export const moment = time => new Date(time).toISOString().replace("T", " ").replace(/\..*/, "");
export const sum = (items, valueOf) => items.reduce((total, item) => total + valueOf(item), 0);

export function duration(time) {
  const seconds = Math.ceil(time / 1000);
  const parts = [[seconds / 86400, "d"], [seconds / 3600 % 24, "h"], [seconds / 60 % 60, "m"],
                 [seconds % 60, "s"]].map(([value, unit]) => [Math.floor(value), unit]);
  const first = parts.findIndex(([value]) => value);
  const shown = parts.slice(first, first + 2).filter(([value]) => value);
  return shown.map(part => part.join("")).join(" ") || "0s";
}
