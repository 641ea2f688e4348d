"use strict";

/** Pan and zoom for one view: a picture, and marks over it in the picture's pixels. */
class Viewer {
  constructor(element) {
    this.element = element;
    this.picture = element.querySelector(".picture");
    this.svg = element.querySelector("svg");
    this.width = Number(element.dataset.width);
    this.height = Number(element.dataset.height);
    this.joint = element.dataset.joint.split(",").map(Number);
    // A page may take over a drag by returning {move, end} from onGrab. Otherwise a drag pans.
    this.onGrab = () => null;
    this.onClick = () => {};
    this.showJoint();
    new ResizeObserver(() => this.draw()).observe(element);
    element.addEventListener("pointerdown", (event) => this.grab(event));
    element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  show([left, top, right, bottom]) {
    this.centre = [(left + right) / 2, (top + bottom) / 2];
    this.extent = [right - left, bottom - top];
    this.draw();
  }

  /** The screen's pixels for each of the image's. It is the largest at which all of `extent` is in view. */
  get scale() {
    const box = this.element.getBoundingClientRect();
    return Math.min(box.width / this.extent[0], box.height / this.extent[1]) || 1;
  }

  /** `extent` becomes all that is in view at this scale, so that a print leaves none of it out. */
  set scale(scale) {
    const box = this.element.getBoundingClientRect();
    if (box.width && box.height) this.extent = [box.width / scale, box.height / scale];
  }

  showJoint() { this.show(this.joint); }

  showWhole() { this.show([0, 0, this.width, this.height]); }

  /** The pixel under the pointer, with (0, 0) the centre of the first. */
  pixelAt(event) {
    const box = this.element.getBoundingClientRect();
    return [
      this.centre[0] + (event.clientX - box.left - box.width / 2) / this.scale,
      this.centre[1] + (event.clientY - box.top - box.height / 2) / this.scale,
    ];
  }

  zoom(factor, about = this.centre) {
    const scale = Math.min(Math.max(this.scale * factor, 0.02), 40);
    this.centre = this.centre.map((value, axis) => about[axis] + ((value - about[axis]) * this.scale) / scale);
    this.scale = scale;
    this.draw();
  }

  wheel(event) {
    event.preventDefault();
    const steps = event.deltaY * (event.deltaMode ? 33 : 1);
    this.zoom(Math.exp(-Math.max(-300, Math.min(steps, 300)) / 400), this.pixelAt(event));
  }

  grab(down) {
    const [from, scale] = [this.centre, this.scale];
    const pan = (event) => {
      this.centre = [from[0] - (event.clientX - down.clientX) / scale, from[1] - (event.clientY - down.clientY) / scale];
      this.scale = scale;
      this.draw();
    };
    const drag = this.onGrab(down) ?? { move: pan };
    const listening = new AbortController();
    const listen = (type, listener) => this.element.addEventListener(type, listener, { signal: listening.signal });
    let moved = false;
    this.element.setPointerCapture(down.pointerId);
    listen("pointermove", (event) => {
      moved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 3;
      if (moved) drag.move(event);
    });
    listen("pointerup", (event) => {
      listening.abort();
      if (drag.end) drag.end(event);
      else if (!moved && down.button === 0) this.onClick(event);
    });
    listen("pointercancel", () => listening.abort());
  }

  /** Says which part of the image to show, in the image's pixels. viewer.css fits that to the screen or the paper. */
  draw() {
    const [[x, y], [across, down], scale] = [this.centre, this.extent, this.scale];
    this.svg.setAttribute("viewBox", `${x - across / 2} ${y - down / 2} ${across} ${down}`);
    const properties = { x, y, across, down, columns: this.width, rows: this.height, "measured-px": `${1 / scale}px` };
    for (const [name, value] of Object.entries(properties)) this.element.style.setProperty(`--${name}`, value);
    this.picture.style.imageRendering = scale > 4 ? "pixelated" : "auto";
  }
}

/** The buttons that every page with views has. */
function bindViewControls(viewers) {
  const actions = {
    joint: (viewer) => viewer.showJoint(),
    whole: (viewer) => viewer.showWhole(),
    closer: (viewer) => viewer.zoom(1.5),
    further: (viewer) => viewer.zoom(1 / 1.5),
  };
  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => viewers().forEach(actions[button.dataset.zoom]));
  }
}
