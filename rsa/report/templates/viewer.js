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
    Object.assign(this.picture.style, { width: `${this.width}px`, height: `${this.height}px` });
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
    this.scale = Math.min(this.element.clientWidth / (right - left), this.element.clientHeight / (bottom - top));
    this.draw();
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
    const from = this.centre;
    const pan = (event) => {
      this.centre = [
        from[0] - (event.clientX - down.clientX) / this.scale,
        from[1] - (event.clientY - down.clientY) / this.scale,
      ];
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

  draw() {
    const box = this.element.getBoundingClientRect();
    const [width, height] = [box.width / this.scale, box.height / this.scale];
    const [left, top] = [this.centre[0] - width / 2, this.centre[1] - height / 2];
    this.svg.setAttribute("viewBox", `${left} ${top} ${width} ${height}`);
    this.picture.style.transform = `scale(${this.scale}) translate(${-left - 0.5}px, ${-top - 0.5}px)`;
    this.picture.style.imageRendering = this.scale > 4 ? "pixelated" : "auto";
    this.element.style.setProperty("--px", `${1 / this.scale}px`);
  }
}

/** The checkboxes and buttons that every page with views has. */
function bindViewControls(viewers) {
  for (const box of document.querySelectorAll("[data-layer]")) {
    const apply = () => document.body.classList.toggle(`no-${box.dataset.layer}`, !box.checked);
    box.addEventListener("change", apply);
    apply();
  }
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
