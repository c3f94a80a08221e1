// Reads a path of the mount as a place: whose names, at what moment, and where in them.

import { href } from "../address.js";
import { exactTime, visible } from "../format.js";

export const join = (...parts) => parts.flat().filter(Boolean).join("/");

export const baseName = path => path.slice(path.lastIndexOf("/") + 1);

export const parentOf = path => path.slice(0, Math.max(0, path.lastIndexOf("/")));

/** Splits a path into { host, when, folder, names }. `folder` is the key of a stored folder. */
export function placeOf(path) {
  const names = path.split("/").filter(Boolean);
  const take = hidden => (names.length > 1 && names[0] === hidden ? names.splice(0, 2)[1] : undefined);
  const folder = take(".folders");
  if (folder) return { folder, names };
  const host = take(".hosts");
  const when = take(".at");
  return { host, when, names };
}

export const pathOf = ({ host, when, folder, names }) =>
  join(folder && `.folders/${folder}`, host && `.hosts/${host}`, when && `.at/${when}`, names);

/** The same path at another moment, or without `when` in the present. */
export const atMoment = (path, when) => pathOf({ ...placeOf(path), when });

/** Whether a path is among the names of any host, in the present or the past. */
export function hasHistory(path) {
  const { folder, names } = placeOf(path);
  return !folder && ![".hosts", ".at", ".names", ".folders"].includes(names[0]);
}

/** Whether it is among this host's, which alone can be changed. */
export const isOwn = path => hasHistory(path) && !placeOf(path).host;

/** Whether files that are added at an address get names there. */
export const takesNames = ({ view, path }) => view === "names" && isOwn(path) && !placeOf(path).when;

export const folderLink = (path, options) => href({ view: "names", path, ...options });

/** The link to an entry, open in its folder. */
export const entryLink = path => folderLink(parentOf(path), { open: baseName(path) });

/** A moment in words: a tag's name cannot be read as a time. */
export function momentText(when) {
  const time = /^\d{4}-\d\d-\d\dT.*(Z|[+-]\d\d:\d\d)$/.test(when) && Date.parse(when);
  if (time) return exactTime(time);
  return /^(\d{4}-\d\d-\d\d|@\d)/.test(when) ? visible(when) : `tag ${visible(when)}`;
}
