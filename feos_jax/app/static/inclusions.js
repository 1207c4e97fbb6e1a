import {
  byId, element, latestOnly, paragraphs, picture, post, save, showError, table,
} from "./page.js";

const [form, drop, result, status] = ["sheet-form", "drop", "sheet-result", "sheet-status"].map(byId);
const chooser = form.elements.sheet;
const calculating = latestOnly();
const complain = (error) => showError(form, byId("sheet-error"), error);

// A copy of the file, so that downloads match the table even if the file is edited meanwhile.
async function snapshot() {
  const [file] = chooser.files;
  const limit = Number(chooser.dataset.maxBytes);
  if (!file) throw new Error("Choose a sheet first.");
  if (file.size > limit) {
    throw new Error(`The limit for a file is ${limit / 1e6} MB; use \`feos-jax inclusions\`.`);
  }
  const content = await file.arrayBuffer().catch(() => {
    throw new Error("The file has changed or cannot be read; choose it again.");
  });
  const body = new FormData(form);
  body.set("sheet", new Blob([content]), file.name);
  return body;
}

function downloadButton(body, format) {
  const name = `${body.get("sheet").name.replace(/\.\w+$/, "")}-results.${format}`;
  const onclick = () => post(`/inclusions/results.${format}`, body, status, "Writing")
    .then(async (reply) => save(await reply.blob(), name)).catch(complain);
  return element("button", { onclick }, `Download ${format}`);
}

function show(body, { summary, header, rows, failed, warnings, notes }) {
  const grid = table(header, rows);
  const lines = grid.querySelector("tbody").rows;
  for (const row of failed) lines[row].className = "failed";
  result.replaceChildren(
    element("div", { className: "bar" },
      element("h2", {}, `${body.get("sheet").name}, ${summary}`),
      ...result.dataset.formats.split(" ").map((format) => downloadButton(body, format))),
    ...paragraphs("warning", warnings), grid, ...paragraphs("note", notes),
  );
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  calculating(async (wanted) => {
    complain();
    result.replaceChildren(...paragraphs("note", ["The results appear here."]));
    try {
      const body = await snapshot();
      const preview = await (await post("/inclusions", body, status, "Calculating")).json();
      if (!wanted()) return;
      show(body, preview);
      if (!preview.drawable) return;
      const svg = await (await post("/inclusions/diagram", body, status, "Drawing")).text();
      result.append(picture(svg, "The isochores of the inclusions"));
    } catch (error) {
      complain(error);
    }
  });
});

chooser.addEventListener("change", () => form.requestSubmit());

// A file may land anywhere on the page; the browser would otherwise leave the page to open it.
addEventListener("dragover", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  drop.classList.add("over");
});
addEventListener("dragleave", () => drop.classList.remove("over"));
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  drop.classList.remove("over");
  location.hash = "inclusions";
  if (event.dataTransfer.files.length > 1) return complain(new Error("Drop one sheet at a time."));
  chooser.files = event.dataTransfer.files;
  form.requestSubmit();
});
