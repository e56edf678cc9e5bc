// Draws the data of charts.py. The wheel zooms, a drag pans, and a double click shows everything again.
(() => {
  "use strict";
  const data = JSON.parse(document.getElementById("chart-data").textContent);
  const BLUE = "#1f6feb", ORANGE = "#d9730d", PURPLE = "#8250df", INK = "#1f2933", GREY = "#52606d";
  const STATUS = { tracking: BLUE, ambiguous: "#e3b341", lost: "#d1242f" };
  const LEFT = 62, RIGHT = 12, TOP = 26, BOTTOM = 38, SHARPNESS = 2;
  const map = new Image(), charts = [];

  function extent(values, margin) {
    let low = Infinity, high = -Infinity;
    for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    if (low > high) return [0, 1];
    const pad = Math.max(margin * (high - low), high === low ? 0.5 : 0);
    return [low - pad, high + pad];
  }

  function ticks(low, high, most) {
    const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), found = [];
    for (let k = Math.ceil(low / step); k * step <= high && found.length < 40; k++) found.push(k * step);
    return found.map((value) => [value, value.toFixed(Math.min(Math.max(0, -Math.floor(Math.log10(step))), 9))]);
  }

  // `shape` gives the whole view, the axes' labels, the legend and `paint`. With `equal`, both axes have one scale.
  function chart(id, height, shape) {
    const canvas = document.getElementById(id);
    if (!canvas) return null;
    const pen = canvas.getContext("2d"), width = 1000, across = width - LEFT - RIGHT, down = height - TOP - BOTTOM;
    Object.assign(canvas, { width: SHARPNESS * width, height: SHARPNESS * height });
    let view, now, grabbed = null;

    function reset() {
      now = shape();
      view = [...now.x, ...now.y];
      if (now.equal) {
        const scale = Math.max((view[1] - view[0]) / across, (view[3] - view[2]) / down);
        const x = (view[0] + view[1]) / 2, y = (view[2] + view[3]) / 2;
        view = [x - (scale * across) / 2, x + (scale * across) / 2, y - (scale * down) / 2, y + (scale * down) / 2];
      }
      draw();
    }

    function text(words, x, y, align, colour = GREY) {
      Object.assign(pen, { font: "13px system-ui, sans-serif", textAlign: align, fillStyle: colour });
      pen.fillText(words, x, y);
    }

    function draw() {
      const [x0, x1, y0, y1] = view;
      const at = (x, y) => [LEFT + (across * (x - x0)) / (x1 - x0), TOP + (down * (y1 - y)) / (y1 - y0)];
      canvas.dataset.view = view.map((value) => value.toFixed(3)).join(" ");
      pen.setTransform(SHARPNESS, 0, 0, SHARPNESS, 0, 0);
      pen.clearRect(0, 0, width, height);
      pen.save();
      pen.beginPath();
      pen.rect(LEFT, TOP, across, down);
      pen.clip();
      if (now.equal && map.naturalWidth) {
        const scale = (across / (x1 - x0)) * data.map.cell;
        pen.save();
        pen.translate(...at(...data.map.origin));
        pen.rotate(-data.map.origin[2]);
        pen.scale(scale, -scale);
        pen.imageSmoothingEnabled = scale < 1;
        pen.drawImage(map, 0, 0);
        pen.restore();
      }
      const xs = ticks(x0, x1, 12), ys = ticks(y0, y1, down / 30);
      pen.fillStyle = "#7b879426";
      xs.forEach(([x]) => pen.fillRect(at(x, 0)[0], TOP, 1, down));
      ys.forEach(([y]) => pen.fillRect(LEFT, at(0, y)[1], across, 1));
      now.paint(pen, at, text);
      pen.restore();
      xs.forEach(([x, label]) => text(label, at(x, 0)[0], height - BOTTOM + 16, "center"));
      ys.forEach(([y, label]) => text(label, LEFT - 6, at(0, y)[1] + 4, "right"));
      text(now.labels[0], LEFT + across / 2, height - 4, "center", INK);
      text(now.labels[1], 2, 14, "left", INK);
      let right = width - RIGHT;
      for (const [name, colour] of [...now.keys].reverse()) {
        text(name.slice(0, 30), right, 14, "right");
        right -= pen.measureText(name.slice(0, 30)).width + 22;
        pen.fillStyle = colour;
        pen.fillRect(right, 6, 16, 8);
        right -= 16;
      }
    }

    function pointer(event) {
      const box = canvas.getBoundingClientRect(), factor = width / box.width;
      const u = (event.clientX - box.left) * factor - LEFT, v = (event.clientY - box.top) * factor - TOP;
      return [view[0] + (u / across) * (view[1] - view[0]), view[3] - (v / down) * (view[3] - view[2])];
    }

    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const about = pointer(event), factor = (event.deltaY || event.deltaX) < 0 ? 0.8 : 1.25;
      const axes = now.equal ? [0, 1] : event.shiftKey ? [1] : [0];
      view = view.map((edge, k) => (axes.includes(k >> 1) ? about[k >> 1] + factor * (edge - about[k >> 1]) : edge));
      draw();
    }, { passive: false });
    canvas.onpointerdown = (event) => { grabbed = pointer(event); };
    canvas.onpointerup = canvas.onpointerleave = () => { grabbed = null; };
    canvas.onpointermove = (event) => {
      if (!grabbed) return;
      const here = pointer(event);
      view = view.map((edge, k) => edge + grabbed[k >> 1] - here[k >> 1]);
      draw();
    };
    canvas.ondblclick = reset;
    reset();
    charts.push(draw);
    return reset;
  }

  function line(pen, points, colourOf, width) {
    Object.assign(pen, { lineWidth: width, lineJoin: "round" });
    for (let k = 1; k < points.length; ) {
      const colour = colourOf(k);
      pen.beginPath();
      pen.moveTo(...points[k - 1]);
      for (; k < points.length && colourOf(k) === colour; k++) pen.lineTo(...points[k]);
      pen.strokeStyle = colour;
      pen.stroke();
    }
  }

  function anchors(pen, at, text, chosen) {
    for (const [name, x, y] of data.anchors) {
      const [u, v] = at(x, y), size = name === chosen ? 12 : 7;
      pen.beginPath();
      [[0, -1], [0.9, 0.7], [-0.9, 0.7]].forEach(([du, dv]) => pen.lineTo(u + size * du, v + size * dv));
      pen.fillStyle = chosen === undefined || name === chosen ? ORANGE : "#b4bdc7";
      pen.fill();
      text(name.slice(0, 30), u, v - size - 4, "center", INK);
    }
  }

  const [own, other] = data.paths, places = [...data.paths.flatMap((path) => path.rows), ...data.anchors];
  const floor = { x: extent(places.map((row) => row[1]), 0.08), y: extent(places.map((row) => row[2]), 0.12) };
  Object.assign(floor, { equal: true, labels: ["x (m)", "y (m)"] });
  const span = extent(own.rows.map((row) => row[0]), 0), statusOf = (k) => STATUS[own.status[k]] || BLUE;
  const statusKeys = Object.entries(STATUS).filter(([name]) => own.status.includes(name));
  const otherKey = other ? [[other.name, PURPLE]] : [];

  chart("path", 480, () => ({
    ...floor,
    keys: [...statusKeys, ...otherKey, ["anchor", ORANGE]],
    paint(pen, at, text) {
      if (other) line(pen, other.rows.map((row) => at(row[1], row[2])), () => PURPLE, 1.2);
      line(pen, own.rows.map((row) => at(row[1], row[2])), statusOf, 1.8);
      anchors(pen, at, text);
      const [u, v] = at(own.rows[0][1], own.rows[0][2]);
      pen.fillStyle = INK;
      pen.fillRect(u - 3, v - 3, 6, 6);
      text("start", u + 7, v - 5, "left", INK);
    },
  }));

  const sigmas = own.rows.map((row) => row[3] || 0).sort((a, b) => a - b);
  chart("status", 220, () => ({
    x: span, y: [0, 1.8 * sigmas[Math.floor(0.9 * (sigmas.length - 1))] || 1],
    labels: ["time (s)", "position σ (m)"], keys: [...statusKeys, ...otherKey],
    paint(pen, at) {
      line(pen, own.rows.map((row) => [at(row[0], 0)[0], TOP + 7]), statusOf, 14);
      if (other) line(pen, other.rows.map((row) => at(row[0], row[3])), () => PURPLE, 1);
      line(pen, own.rows.map((row) => at(row[0], row[3])), () => INK, 1.2);
    },
  }));

  chart("apart", 220, () => ({
    x: span, y: [0, 1.05 * extent(data.apart.map((row) => row[1]), 0)[1]],
    labels: ["time (s)", "distance (m)"], keys: [],
    paint: (pen, at) => line(pen, data.apart.map((row) => at(...row)), () => PURPLE, 1.2),
  }));

  const menu = document.getElementById("link");
  if (menu) {
    data.residuals.forEach((series) => menu.add(new Option(`${series.anchor}: ${series.quantity}`)));
    const chosen = () => data.residuals[menu.selectedIndex];
    const shade = (share) => (share > 0 ? `rgb(209 36 47 / ${0.12 + share})` : `rgb(31 111 235 / ${0.12 - share})`);
    function dots(pen, place, colourOf, size) {
      for (const row of chosen().rows) {
        const [u, v] = place(row);
        pen.fillStyle = colourOf(row[3] / chosen().limit);
        pen.fillRect(u - size / 2, v - size / 2, size, size);
      }
    }
    const resets = [
      chart("residuals", 260, () => ({
        x: span, y: [-2 * chosen().limit, 2 * chosen().limit], keys: [],
        labels: ["time (s)", `measured − predicted (${chosen().unit})`],
        paint(pen, at) {
          line(pen, span.map((t) => at(t, 0)), () => GREY, 1);
          dots(pen, (row) => at(row[0], row[3]), () => BLUE, 3);
        },
      })),
      chart("places", 420, () => ({
        ...floor,
        keys: [-1, 1].map((way) => [`${way > 0 ? "+" : "−"}${chosen().limit.toFixed(2)} ${chosen().unit}`, shade(way)]),
        paint(pen, at, text) {
          dots(pen, (row) => at(row[1], row[2]), shade, 7);
          anchors(pen, at, text, chosen().anchor);
        },
      })),
    ];
    menu.onchange = () => resets.forEach((reset) => reset());
  }

  for (const image of document.querySelectorAll(".zoom img")) {
    let scale = 1;
    const show = () => { image.style.transform = `scale(${scale})`; };
    image.parentNode.addEventListener("wheel", (event) => {
      event.preventDefault();
      scale = Math.min(Math.max(scale * (event.deltaY < 0 ? 1.25 : 0.8), 1), 8);
      show();
    }, { passive: false });
    image.parentNode.onpointermove = (event) => {
      const box = image.parentNode.getBoundingClientRect();
      image.style.transformOrigin = `${event.clientX - box.left}px ${event.clientY - box.top}px`;
    };
    image.ondblclick = () => { scale = 1; show(); };
  }

  map.onload = () => charts.forEach((draw) => draw());
  if (data.map) map.src = data.map.source;
})();
