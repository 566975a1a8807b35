// The API key: where it is kept, and the prompt for it. It never enters the address.
// Each key gets a freshly loaded page, so nothing that one person began can pass to the next.

import { byId, setText } from "./dom.js";

const KEY_ITEM = "agc-key";
const REFUSAL_ITEM = "agc-key-refusal";

const readKey = () => sessionStorage.getItem(KEY_ITEM) ?? localStorage.getItem(KEY_ITEM);

let key = readKey();
let isSignedIn = false;

export const storedKey = () => key;

export function markSignedIn() {
  isSignedIn = true;
}

function forgetKey() {
  for (const storage of [sessionStorage, localStorage]) {
    if (storage.getItem(KEY_ITEM) === key) storage.removeItem(KEY_ITEM);
  }
}

export function signOut() {
  forgetKey();
  document.body.hidden = true;
  location.reload();
}

/** Any request may be the first to learn that the key has been revoked. */
export function keyRefused(refusal) {
  if (key) sessionStorage.setItem(REFUSAL_ITEM, refusal);
  if (isSignedIn) signOut();
}

/** Resolves once a key has been entered. */
export function askForKey() {
  if (isSignedIn) return new Promise(() => {}); // the page is reloading
  setText(byId("key-status"), sessionStorage.getItem(REFUSAL_ITEM) ?? "");
  sessionStorage.removeItem(REFUSAL_ITEM);
  forgetKey();
  byId("key-dialog").showModal();
  return new Promise((resolve) => {
    byId("key-form").onsubmit = (submission) => {
      submission.preventDefault();
      key = byId("key").value.trim();
      (byId("key-remember").checked ? localStorage : sessionStorage).setItem(KEY_ITEM, key);
      byId("key").value = "";
      byId("key-dialog").close();
      resolve();
    };
  });
}

// Another tab has signed out, or in as someone else.
addEventListener("storage", () => readKey() !== key && location.reload());
