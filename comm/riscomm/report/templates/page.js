"use strict";
const data = JSON.parse(document.getElementById("slider-data").textContent);
const slider = document.getElementById("frequency");
const unit = 100 / data.reach;

const place = ([re, im]) => `${(re * unit).toFixed(2)} ${(-im * unit).toFixed(2)}`;
const line = (points) => "M" + points.map(place).join("L");
// A segment of no length shows as its round cap.
const dots = (points) => points.map((point) => `M${place(point)}h0`).join("");
const draw = (id, path) => document.getElementById(id).setAttribute("d", path);

function show() {
  const frame = data.frames[slider.value];
  slider.setAttribute("aria-valuetext", frame.frequency);
  for (const element of document.querySelectorAll("[data-figure]")) {
    element.textContent = frame[element.dataset.figure];
  }
  draw("locus", (data.joined ? line : dots)(frame.locus));
  draw("outline", line(frame.outline) + "Z");
  draw("marks", dots(frame.marks));

  const body = document.getElementById("chosen-here");
  body.replaceChildren();
  for (const state of frame.chosen) {
    const row = body.insertRow();
    for (const text of state) row.insertCell().textContent = text;
  }

  const rows = (name, points) => points.map((point) => [name, frame.hertz, ...point].join(","));
  const csv = ["series,frequency_hz,s11_re,s11_im", ...rows("state", frame.locus), ...rows("chosen", frame.marks)];
  document.getElementById("frame-data").href = "data:text/csv," + encodeURIComponent(csv.join("\n") + "\n");
}

slider.addEventListener("input", show);
show();
