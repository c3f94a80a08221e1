// The past: the versions of a file, and the tags, times and changes to which a folder can step.

import { go } from "../address.js";
import { get } from "../api.js";
import { html, later } from "../dom.js";
import { bytes, exactTime, timeTag, visible } from "../format.js";
import { icon } from "../icons.js";
import { atMoment, entryLink, folderLink, hasHistory, isOwn, pathOf, placeOf } from "./place.js";
import { revert } from "./restore.js";
import { covering } from "./width.js";

const minute = 60_000;
const timesAgo = { "10 minutes": 10 * minute, "1 hour": 60 * minute, "1 day": 24 * 60 * minute, "1 week": 7 * 24 * 60 * minute };
const verbs = { added: "Added", changed: "Changed", removed: "Removed", renamed: "Renamed" };

const section = (id, title, ...body) => html("section", { id }, html("h3", {}, title), body);
const moreNote = more => more && html("p", { class: "muted" }, html("code", {}, "ipfsring ctl history"), " lists the earlier ones.");
const restoreButton = (path, when) => html("button", { class: "quiet", click: () => revert(path, when) }, "Restore…");

function version(change, row, { shown, restorable }) {
  const readable = change.key && !change.gone && change.change !== "removed";
  const path = atMoment(row.path, change.time);
  const when = exactTime(change.time);
  return html("li", { "aria-current": shown ? "true" : undefined },
    readable ? html("a", { href: entryLink(path) }, when) : html("span", {}, when),
    html("span", { class: "muted" }, verbs[change.change], change.from && ` from ${visible(change.from)}`,
      readable && ` · ${bytes(change.size)}`, change.gone && " · its content is gone"),
    readable && restorable && restoreButton(atMoment(row.path), change.time));
}

// The version that the oldest known change replaced was made before the history began.
const earliest = ({ before }, row, restorable) => html("li", {},
  html("a", { href: entryLink(atMoment(row.path, before)) }, "Before that"),
  html("span", { class: "muted" }, "The earliest version that is kept"),
  restorable && restoreButton(atMoment(row.path), before));

/** The versions of the file in a row, newest first. */
export async function versions(row, { read_only }) {
  if (!hasHistory(row.path)) return null;
  const writable = !read_only && isOwn(row.path);
  const path = atMoment(row.path);
  const answer = await get("/api/history", { path });
  const changes = answer.changes.filter(change => change.name === path);
  // The newest change is what the name leads to now.
  const restorable = change => writable && change !== changes[0] && (change.key !== changes[0].key || changes[0].change === "removed");
  const { when } = placeOf(row.path);
  const shown = when && (changes.find(change => change.time === when) ?? changes.find(change => change.key === row.key));
  return changes.length > 0 && section("versions", "Versions",
    html("ol", { class: "events" },
      changes.map(change => version(change, row, { shown: change === shown, restorable: restorable(change) })),
      !answer.more && changes.at(-1).change === "changed" && earliest(changes.at(-1), row, writable)),
    moreNote(answer.more));
}

// On a phone the pane closes, or the step could not be seen.
const stepLink = (path, when) => folderLink(atMoment(path, when), { history: !covering.matches && "1" });

function timeForm(path) {
  const step = time => go(stepLink(path, new Date(time).toISOString()));
  const local = time => new Date(time - new Date(time).getTimezoneOffset() * minute).toISOString().slice(0, 19);
  const field = html("input", { type: "datetime-local", step: 1, required: "", value: local(Date.parse(placeOf(path).when) || Date.now()) });
  const submit = event => {
    event.preventDefault();
    step(field.value);
  };
  return [
    html("form", { id: "time", class: "row", submit }, html("label", { class: "grow" }, "Date and time", field), html("button", { "data-focus": "go" }, "Go")),
    html("div", { class: "row" }, Object.entries(timesAgo).map(([text, span]) =>
      html("button", { class: "quiet", "data-focus": text, click: () => step(Date.now() - span) }, `${text} ago`))),
  ];
}

async function tags(path) {
  const { host, when } = placeOf(path);
  const answer = await get("/api/tags", { host });
  if (!answer.tags.length) return html("p", { class: "muted" }, "None yet. ", html("code", {}, "ipfsring ctl tag add NAME"), " keeps a moment for good.");
  return [
    html("ul", { class: "events" }, answer.tags.map(tag => html("li", { "aria-current": tag.name === when ? "true" : undefined },
      html("a", { class: "name", href: stepLink(path, tag.name) }, icon("tag"), visible(tag.name)),
      tag.time && html("span", { class: "muted aside" }, timeTag(tag.time))))),
    answer.more && html("a", { href: folderLink(pathOf({ host, names: [".at"] })) }, "All tags"),
  ];
}

async function changes(path) {
  const folder = atMoment(path);
  const answer = await get("/api/history", { path: folder });
  const item = change => {
    // What was removed is shown as it last was.
    const when = change.change === "removed" ? change.before : change.time;
    const inside = folder && change.name.startsWith(`${folder}/`) ? change.name.slice(folder.length + 1) : change.name;
    const link = (change.kind === "folder" ? folderLink : entryLink)(atMoment(change.name, when));
    return html("li", {},
      html(change.gone ? "span" : "a", { class: "name", href: change.gone ? undefined : link }, visible(inside || "This host")),
      html("span", { class: "muted" }, verbs[change.change], change.from && ` from ${visible(change.from)}`, " · ", timeTag(change.time), change.gone && " · its content is gone"),
      change.change === "removed" && !change.gone && !answer.read_only && isOwn(path) && restoreButton(change.name, when));
  };
  if (!answer.changes.length) return html("p", { class: "muted" }, "Nothing has changed here within the history.");
  return [html("ol", { class: "events" }, answer.changes.map(item)), moreNote(answer.more)];
}

/** The ways into the past of a folder. */
export const folderHistory = path => [
  section("times", "See this folder as it was", timeForm(path)),
  section("tags", "Tags", later(tags(path))),
  hasHistory(path) && section("changes", "Changes", later(changes(path))),
];
