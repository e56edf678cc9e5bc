// Plays the data of animation.py: the whole site above, the robot's surroundings below.
(() => {
  "use strict";
  const [canvas, button, slider, clock, source] =
    ["scene", "play", "frame", "clock", "scene-data"].map((id) => document.getElementById(id));
  const data = JSON.parse(source.textContent), last = data.t.length - 1, pen = canvas.getContext("2d");
  const BLUE = "#1f6feb", ORANGE = "#d9730d", GREEN = "#2da44e", RED = "#d1242f", PURPLE = "#8250df";
  const TEAL = "#00b3c7", GREY = "#c3cad2", INK = "#1f2933";
  const WIDTH = 1000, CLOSE = 300, CLOSE_SCALE = 60, LEGEND = 32, SHARPNESS = 2; // pixels, and pixels per metre
  const SPEED = Math.max(2, (data.t[last] - data.t[0]) / 120);
  const KEYS = [["estimate, 3σ", BLUE], ["truth", GREY], ["anchor", ORANGE], ["accepted", GREEN],
    ["rejected", RED], ["wall tag", TEAL], ["beacon", PURPLE]];

  const places = [...data.poses, ...data.truth, ...data.anchors.map((anchor) => anchor.slice(1))];
  const [[left, right], [bottom, top]] = [0, 1].map((axis) => {
    const values = places.map((place) => place[axis]);
    return [Math.min(...values) - 2.5, Math.max(...values) + 2.5];
  });
  const wholeScale = Math.min(WIDTH / (right - left), 340 / (top - bottom));
  const WHOLE = Math.round(Math.max(130, wholeScale * (top - bottom)));
  canvas.width = SHARPNESS * WIDTH;
  canvas.height = SHARPNESS * (WHOLE + 8 + CLOSE + LEGEND);
  slider.max = last;
  const map = new Image();

  function stroke(points, colour, width, dashes = []) {
    pen.beginPath();
    points.forEach(([x, y]) => pen.lineTo(x, y));
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    pen.setLineDash(dashes);
    pen.stroke();
    pen.setLineDash([]);
  }

  function fill(colour) {
    Object.assign(pen, { fillStyle: colour, strokeStyle: "white", lineWidth: 1.5 });
    pen.fill();
    pen.stroke();
  }

  function arrowhead([x, y], angle, size, colour) {
    pen.beginPath();
    [0, 2.4, -2.4].forEach((a) => pen.lineTo(x + size * Math.cos(angle + a), y - size * Math.sin(angle + a)));
    pen.closePath();
    fill(colour);
  }

  function label(text, x, y, align = "center") {
    Object.assign(pen, { font: "13px system-ui, sans-serif", textAlign: align, fillStyle: INK });
    Object.assign(pen, { strokeStyle: "white", lineWidth: 3 });
    pen.strokeText(text.slice(0, 30), x, y);
    pen.fillText(text.slice(0, 30), x, y);
  }

  function view(frame, y0, height, [cx, cy], scale, size) {
    const at = ([x, y]) => [WIDTH / 2 + scale * (x - cx), y0 + height / 2 - scale * (y - cy)];
    const [x, y, yaw, major, minor, tilt] = data.poses[frame], robot = at([x, y]);
    pen.save();
    pen.beginPath();
    pen.rect(0, y0, WIDTH, height);
    pen.clip();
    pen.fillStyle = "#e9edf2";
    pen.fill();
    if (map.naturalWidth) {
      pen.save();
      pen.translate(...at(data.map.origin));
      pen.rotate(-data.map.origin[2]);
      pen.scale(scale * data.map.cell, -scale * data.map.cell);
      pen.imageSmoothingEnabled = SHARPNESS * scale * data.map.cell < 2;
      pen.drawImage(map, 0, 0);
      pen.restore();
    }
    stroke(data.truth.slice(0, frame + 1).map(at), GREY, 5 * size);
    for (const [anchor, accepted, rejected] of data.rays[frame]) {
      const ray = [robot, at(data.anchors[anchor].slice(1))];
      if (accepted) stroke(ray, GREEN, 1.3);
      if (rejected) stroke(ray, RED, 2, [6, 6]);
    }
    stroke(data.poses.slice(0, frame + 1).map(at), BLUE, 1.6);
    for (const [u, v, normal] of data.tags[frame]) {
      const dx = 0.4 * Math.sin(normal), dy = -0.4 * Math.cos(normal);
      stroke([robot, at([u, v])], TEAL, 1, [2, 3]);
      stroke([at([u - dx, v - dy]), at([u + dx, v + dy])], TEAL, 6 * size);
    }
    for (const [name, ...place] of data.anchors) {
      const [u, v] = at(place);
      arrowhead([u, v], Math.PI / 2, 9, ORANGE);
      label(name, u, v - 13);
    }
    for (const [name, states] of data.beacons) {
      if (!states[frame]) continue;
      const [bx, by, vx, vy] = states[frame], [u, v] = at([bx, by]);
      stroke([[u, v], at([bx + vx, by + vy])], PURPLE, 2);
      pen.beginPath();
      pen.arc(u, v, 10 * size, 0, 2 * Math.PI);
      fill(PURPLE);
      label(name, u, v - 10 * size - 5);
    }
    if (yaw === null) {
      pen.beginPath();
      pen.arc(...robot, 9 * size, 0, 2 * Math.PI);
      fill(BLUE);
    } else arrowhead(robot, yaw, 16 * size, BLUE);
    if (major !== null && minor !== null) {
      pen.beginPath();
      pen.ellipse(...robot, scale * major, scale * minor, -tilt, 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: BLUE + "30", strokeStyle: INK, lineWidth: 1 });
      pen.fill();
      pen.stroke();
    }
    const metres = 10 ** Math.floor(Math.log10(200 / scale));
    stroke([[12, y0 + height - 10], [12 + metres * scale, y0 + height - 10]], INK, 2);
    label(`${metres} m`, 12, y0 + height - 16, "left");
    pen.restore();
  }

  function draw() {
    const frame = Number(slider.value);
    pen.setTransform(SHARPNESS, 0, 0, SHARPNESS, 0, 0);
    pen.clearRect(0, 0, canvas.width, canvas.height);
    view(frame, 0, WHOLE, [(left + right) / 2, (bottom + top) / 2], wholeScale, 0.55);
    view(frame, WHOLE + 8, CLOSE, data.poses[frame], Math.max(CLOSE_SCALE, 2 * wholeScale), 1);
    KEYS.forEach(([name, colour], index) => {
      const x = 12 + (index * WIDTH) / KEYS.length, y = WHOLE + CLOSE + LEGEND - 6;
      stroke([[x, y], [x + 22, y]], colour, 4, colour === RED ? [6, 2] : []);
      label(name, x + 28, y + 4, "left");
    });
    clock.textContent = `${data.t[frame].toFixed(1)} s ${data.status[frame]}`;
  }

  let timer = null;
  function pause() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }

  function play() {
    if (Number(slider.value) === last) slider.value = 0;
    const started = performance.now(), from = data.t[slider.value];
    button.textContent = "Pause";
    timer = setInterval(() => {
      const now = from + (SPEED * (performance.now() - started)) / 1000;
      slider.value = data.t.findLastIndex((t) => t <= now);
      draw();
      if (Number(slider.value) === last) pause();
    }, 40);
  }

  button.onclick = () => (timer === null ? play() : pause());
  slider.oninput = () => { pause(); draw(); };
  map.onload = draw;
  if (data.map) map.src = data.map.source;
  draw();
})();
