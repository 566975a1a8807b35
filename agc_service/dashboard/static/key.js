// The API key: where it is kept, and the prompt for it. It never enters the address.

import { byId, setText } from "./dom.js";

const ITEM = "agc-key";

export const storedKey = () => sessionStorage.getItem(ITEM) ?? localStorage.getItem(ITEM);

export function forgetKey() {
  sessionStorage.removeItem(ITEM);
  localStorage.removeItem(ITEM);
}

/** Resolves once a key has been entered. `refusal` is the service's word on the last one. */
export function askForKey(refusal) {
  setText(byId("key-status"), storedKey() ? refusal : "");
  forgetKey();
  byId("key-dialog").showModal();
  return new Promise((resolve) => {
    byId("key-form").onsubmit = (submission) => {
      submission.preventDefault();
      const storage = byId("key-remember").checked ? localStorage : sessionStorage;
      storage.setItem(ITEM, byId("key").value.trim());
      byId("key").value = "";
      byId("key-dialog").close();
      resolve();
    };
  });
}
