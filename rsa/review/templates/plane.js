"use strict";

// One of the three planes through a CT scan. Its SVG is in millimetres, and the server cuts and paints what is in view.

const SCALE_BARS_MM = [1, 2, 5, 10, 20, 50, 100, 200, 500];
const POINT_REACH_MM = 2; // a label without a radius is drawn in the planes that pass this near
const LEAST_NUMBERED_MM = 0.1; // the numbers of smaller misses would only hide the others
const WHEEL_NOTCH = 40; // a touchpad sends many smaller steps

function svgElement(tag, attributes, textContent = "") {
  const made = Object.assign(document.createElementNS("http://www.w3.org/2000/svg", tag), { textContent });
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

class Plane {
  /** `axes` are the patient's axes that run `across`, `down` and `through` it. `view` is what the three planes share. */
  constructor(axes, view) {
    Object.assign(this, { axes, view, asked: "", isWaiting: false, wheeled: 0 });
    this.element = byId("plane").content.firstElementChild.cloneNode(true);
    this.element.dataset.plane = axes.name;
    [this.cut, this.svg, this.slider] = [".cut", "svg", "input"].map((selector) => this.part(selector));
    all(".letter", this.element).forEach((letter, place) => (letter.textContent = axes.letters[place]));
    const [min, max] = view.scan.bounds_mm[axes.through];
    Object.assign(this.slider, { min, max, ariaLabel: `Place of the ${axes.name} plane` });
    this.slider.oninput = () => view.moveAlong(axes.through, Number(this.slider.value));
    this.slider.onfocus = this.cut.onpointerenter = () => view.activate(this);
    this.part("button").onclick = () => view.enlarge(this);
    this.cut.onpointerdown = (event) => this.grab(event);
    this.cut.onpointermove = (event) => this.showReach(event);
    this.cut.onpointerleave = () => this.showReach(null);
    this.cut.oncontextmenu = (event) => event.preventDefault();
    this.cut.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    new ResizeObserver(() => this.draw()).observe(this.cut);
  }

  part(selector) { return this.element.querySelector(selector); }

  /** The size of a screen's pixel, at which the view's cube just fits. */
  get pixelMm() { return this.view.sideMm / Math.max(Math.min(this.cut.clientWidth, this.cut.clientHeight), 1); }

  onPicture(positionMm) { return [positionMm[this.axes.across], this.axes.down_sign * positionMm[this.axes.down]]; }

  /** The position in the baseline that is under the pointer. */
  positionAt({ clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    return this.view.cursorMm.with(this.axes.across, x).with(this.axes.down, this.axes.down_sign * y);
  }

  step(count) {
    const axis = this.axes.through;
    this.view.moveAlong(axis, this.view.cursorMm[axis] + count * this.view.scan.steps_mm[axis]);
  }

  wheel(event) {
    event.preventDefault();
    // With Shift, browsers report the wheel as a sideways one.
    const turn = (event.deltaY || event.deltaX) * (event.deltaMode ? WHEEL_NOTCH : 1);
    if (event.ctrlKey || event.metaKey) return this.view.zoom(Math.exp(-Math.max(-300, Math.min(turn, 300)) / 400), this.positionAt(event));
    this.wheeled += turn;
    if (Math.abs(this.wheeled) < WHEEL_NOTCH) return;
    this.step(-Math.sign(this.wheeled) * (event.shiftKey ? 10 : 1));
    this.wheeled = 0;
  }

  /** A drag pans, or with the right button sets the window. Anything shorter is a click. */
  grab(down) {
    const { view, axes, pixelMm } = this;
    const [centreMm, [level, width]] = [view.centreMm, view.windowHu];
    const drag = (right, below) => {
      if (down.button === 2) return view.setWindow(level + (below * width) / 400, width * Math.exp(right / 300));
      const across = centreMm[axes.across] - right * pixelMm;
      view.centreMm = centreMm.with(axes.across, across).with(axes.down, centreMm[axes.down] - axes.down_sign * below * pixelMm);
      view.draw();
    };
    const listening = new AbortController();
    const listen = (type, listener) => this.cut.addEventListener(type, listener, { signal: listening.signal });
    let moved = false;
    this.cut.setPointerCapture(down.pointerId);
    listen("pointermove", ({ clientX, clientY }) => {
      moved ||= Math.hypot(clientX - down.clientX, clientY - down.clientY) > 3;
      if (moved) drag(clientX - down.clientX, clientY - down.clientY);
    });
    listen("pointerup", (event) => {
      listening.abort();
      if (!moved && down.button === 0) view.click(this.positionAt(event));
    });
    listen("pointercancel", () => listening.abort());
  }

  /** Rings what a click would take. */
  showReach(event) {
    const radiusMm = event ? this.view.reachMm() : 0;
    const [cx, cy] = radiusMm ? this.onPicture(this.positionAt(event)) : [0, 0];
    for (const [name, value] of Object.entries({ cx, cy, r: radiusMm })) this.part(".reach").setAttribute(name, value);
  }

  draw() {
    const { view, axes, pixelMm, cut } = this;
    if (!cut.clientWidth || !cut.clientHeight) return;
    const [widthMm, heightMm] = [cut.clientWidth * pixelMm, cut.clientHeight * pixelMm];
    const [[x, y], [atX, atY]] = [this.onPicture(view.centreMm), this.onPicture(view.cursorMm)];
    const [left, top, placeMm] = [x - widthMm / 2, y - heightMm / 2, view.cursorMm[axes.through]];
    this.svg.setAttribute("viewBox", `${left} ${top} ${widthMm} ${heightMm}`);
    this.svg.style.setProperty("--px", `${pixelMm}px`);
    this.part(".crosshair").setAttribute("d", `M${left} ${atY}h${widthMm}M${atX} ${top}v${heightMm}`);
    this.slider.value = placeMm;
    this.part("output").textContent = `${"xyz"[axes.through]} ${placeMm.toFixed(1)} mm`;
    const barMm = SCALE_BARS_MM.findLast((length) => length < widthMm / 4) ?? SCALE_BARS_MM[0];
    this.part(".scale").textContent = `${barMm} mm`;
    this.part(".scale").style.width = `${barMm / pixelMm}px`;
    this.part(".labels").replaceChildren(...view.labels().flatMap((label) => this.ringOf(label)));
    if (!view.reachMm()) this.showReach(null);
    const [level_hu, window_hu] = view.windowHu;
    const centre_mm = view.centreMm.with(axes.through, placeMm);
    this.wanted = { plane: axes.name, centre_mm, width_mm: widthMm, height_mm: heightMm, aligned_on: view.alignedOn, level_hu, window_hu };
    this.fetch();
  }

  /** Where a label's ball crosses this plane. */
  ringOf({ body, centre_mm, radius_mm, isStored }) {
    const offMm = Math.abs(centre_mm[this.axes.through] - this.view.cursorMm[this.axes.through]);
    if (offMm > (radius_mm ?? POINT_REACH_MM)) return [];
    const [cx, cy] = this.onPicture(centre_mm);
    const r = radius_mm ? Math.sqrt(radius_mm ** 2 - offMm ** 2) : 4 * this.pixelMm;
    return [svgElement("circle", { cx, cy, r, stroke: this.view.colourOf(body), class: isStored ? "stored" : "" })];
  }

  /** One request at a time, and then the latest that is wanted, so that quick scrolling leaves no queue behind. */
  async fetch() {
    const signature = () => JSON.stringify([this.wanted, this.view.version]);
    if (this.isWaiting) return;
    this.element.ariaBusy = this.isWaiting = true;
    while (this.element.isConnected && this.asked !== signature()) {
      const { wanted } = this;
      this.asked = signature();
      try {
        this.paint(await this.view.ask(wanted), wanted.aligned_on);
      } catch (error) {
        // What is left there would pass for the place that the slider names.
        this.paint({ box_mm: [0, 0, 0, 0], pictures: {}, outlines: [], misses: [] }, wanted.aligned_on);
        if (this.element.isConnected) showMessage(error);
      }
    }
    this.element.ariaBusy = this.isWaiting = false;
  }

  paint({ box_mm: [x, y, width, height], pictures, outlines, misses }, alignedOn) {
    for (const image of all("image", this.svg)) {
      const href = pictures[image.classList[0]] ?? "";
      for (const [name, value] of Object.entries({ x, y, width: href ? width : 0, height, href })) image.setAttribute(name, value);
    }
    const about = (body) => ({ "data-body": body, class: this.view.body(body)?.subject === this.view.body(alignedOn)?.subject ? "" : "apart" });
    const paths = outlines.map(([body, d]) => svgElement("path", { d, stroke: this.view.colourOf(body), ...about(body) }));
    this.part(".outlines").replaceChildren(...paths);
    const marksOf = ({ body, x_mm, y_mm, miss_mm, colour }) => [
      svgElement("circle", { cx: x_mm, cy: y_mm, fill: colour, ...about(body) }),
      svgElement("text", { x: x_mm, y: y_mm, ...about(body) }, miss_mm < LEAST_NUMBERED_MM ? "" : miss_mm.toFixed(2)),
    ];
    this.part(".misses").replaceChildren(...misses.flatMap(marksOf));
    this.paintedOn = alignedOn;
    this.showCaption();
  }

  /** It tells of the picture that is there, and not of one that is on its way. */
  showCaption() {
    const { baseline, followup } = this.view.scan;
    const how = this.paintedOn ? `on ${this.paintedOn}` : "not aligned";
    const words = { baseline, followup: `${followup}, ${how}`, difference: `${followup} − ${baseline}, ${how}` };
    this.part(".caption").textContent = this.paintedOn === undefined ? "" : words[document.body.dataset.picture];
  }
}
