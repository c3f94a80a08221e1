// Asks before a change that is hard to take back.

import { $ } from "./dom.js";

/** Settles the last question, unless it has its answer. */
let answer = () => {};

/** Resolves to whether the user chose `yes`. The safe answer has the focus. */
export function ask(question, { yes, no = "Cancel", danger = false }) {
  const dialog = $("#confirm");
  $("#question").textContent = question;
  $("#confirm [value=no]").textContent = no;
  Object.assign($("#confirm [value=yes]"), { textContent: yes, className: danger ? "danger" : "primary" });
  answer(false);
  dialog.showModal();
  return new Promise(resolve => (answer = resolve));
}

$("#confirm form").addEventListener("submit", ({ submitter }) => answer(submitter.value === "yes"));
// This event comes late, maybe when the next question is open.
$("#confirm").addEventListener("close", ({ target }) => target.open || answer(false));
