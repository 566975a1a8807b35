// Adding a grid: an upload, or one of the service's samples.

import { goTo } from "./address.js";
import { get, putGrid } from "./api.js";
import { showGridDetails } from "./details.js";
import { byId, html, setMessage } from "./dom.js";

/** Resolves to the stored grid, or to null once `status` says why not. */
async function add(name, query, body, button, status) {
  button.disabled = true;
  setMessage(status, "Reading the grid…");
  try {
    const grid = await putGrid(name, query, body);
    setMessage(status, "");
    goTo(grid.name);
    document.dispatchEvent(new Event("service-changed"));
    return grid;
  } catch (error) {
    setMessage(status, error.message, { fault: true });
    return null;
  } finally {
    button.disabled = false;
  }
}

async function upload(submission) {
  submission.preventDefault();
  const form = byId("upload-form");
  const query = [...new FormData(form)].filter(([, value]) => value.trim());
  const body = new FormData();
  for (const part of ["network", "units"]) {
    for (const file of byId(`upload-${part}`).files) body.append(part, file);
  }
  const grid = await add(
    byId("upload-name").value,
    query,
    body,
    byId("upload-send"),
    byId("upload-status"),
  );
  if (!grid) return;
  form.reset();
  byId("upload-dialog").close();
  if (grid.warnings.length + grid.excluded.length > 0) showGridDetails(grid);
}

function suggestName() {
  const [file] = byId("upload-network").files;
  byId("upload-name").value ||= (file?.name ?? "")
    .replace(/\.[^.]*$/, "")
    .replace(/[^\w.-]+/g, "-")
    .slice(0, 64);
}

export async function offerSamples() {
  if (byId("samples").children.length > 0) return;
  const offer = ({ name, description }) => {
    const load = ({ target }) => add(name, { sample: name }, null, target, byId("sample-status"));
    return html(
      "li",
      {},
      html("button", { click: load }, `Load ${name}`),
      html("span", {}, description),
    );
  };
  byId("samples").replaceChildren(...(await get("samples")).items.map(offer));
}

byId("upload-open").addEventListener("click", () => byId("upload-dialog").showModal());
byId("upload-cancel").addEventListener("click", () => byId("upload-dialog").close());
byId("upload-network").addEventListener("change", suggestName);
byId("upload-form").addEventListener("submit", upload);
