// Turns, zooms, cuts and probes a solid. report/solid_view.py writes the model, and viewer.html has the controls.
// Positions are relative to model.centre.
"use strict";
(() => {
  const TETRAHEDRON_EDGES = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];
  const control = name => document.getElementById(`viewer-${name}`);
  const vector = values => new THREE.Vector3(...values);
  const figure = (value, digits = 3) => {
    const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
    return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("e+", "e") : String(rounded);
  };

  /** Replaces each packed array in a record by its numbers. */
  async function unpack(record) {
    for (const [key, value] of Object.entries(record)) {
      if (value?.packed === undefined) continue;
      const deflated = new Blob([Uint8Array.from(atob(value.packed), letter => letter.charCodeAt(0))]);
      const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
      const planes = new Uint8Array(await new Response(stream).arrayBuffer()), count = planes.length / 4;
      const bytes = planes.map((_, at) => planes[(at % 4) * count + (at >> 2)]);
      record[key] = new (value.floats ? Float32Array : Uint32Array)(bytes.buffer);
    }
  }

  // A scale whose power is 0 is logarithmic.
  const placeOf = ({low, high, power}, value) => power
    ? Math.max((value - low) / (high - low), 0) ** power
    : Math.log(Math.max(value, low) / low) / Math.log(high / low);
  const valueAt = ({low, high, power}, place) => power ? low + (high - low) * place ** (1 / power) : low * (high / low) ** place;

  /** The six shape functions of a triangle. */
  const shapes = (a, b, c) => [a * (2 * a - 1), b * (2 * b - 1), c * (2 * c - 1), 4 * a * b, 4 * a * c, 4 * b * c];

  /** Flat triangles to draw. Each corner is a weighted sum of the model's nodes, in a surface triangle or a cell. */
  class Sheet {
    constructor(model) {
      this.model = model;
      this.points = [];
      this.motion = [];
      this.values = model.fields.map(() => []);
      this.faces = [];
      this.triangles = [];
      this.lines = [];  // of the mesh, as pairs of corners
      this.borders = [];  // between faces of different names
    }

    /** `valueOf` gives a field's value at the corner. A field that has no arrays is the size of the motion. */
    addCorner(nodes, weights, face, valueOf) {
      const sum = array => [0, 1, 2].map(axis => weights.reduce((total, weight, a) => total + weight * array[3 * nodes[a] + axis], 0));
      const motion = this.model.motion ? sum(this.model.motion) : [0, 0, 0];
      this.points.push(...sum(this.model.points));
      this.motion.push(...motion);
      this.faces.push(face);
      this.model.fields.forEach((field, number) => {
        this.values[number].push(field.surface || field.cells ? valueOf(field) : Math.hypot(...motion));
      });
    }

    positions(magnification) {
      return new THREE.BufferAttribute(Float32Array.from(this.points, (point, at) => point + magnification * this.motion[at]), 3);
    }
  }

  /** The surface, with each curved triangle in `parts` x `parts` flat ones; and the lines of the mesh on it. */
  function surfaceOf(model) {
    const count = model.faces.length, parts = count < 3000 ? 4 : count < 40000 ? 2 : 1;
    const grid = [], at = {}, pattern = [], sides = [[], [], []];
    for (let i = 0; i <= parts; i++) {
      for (let j = 0; i + j <= parts; j++) at[[i, j]] = grid.push(shapes(1 - (i + j) / parts, i / parts, j / parts)) - 1;
    }
    for (let i = 0; i < parts; i++) {
      sides[0].push(at[[i, 0]], at[[i + 1, 0]]);
      sides[1].push(at[[0, i]], at[[0, i + 1]]);
      sides[2].push(at[[i, parts - i]], at[[i + 1, parts - i - 1]]);
      for (let j = 0; i + j < parts; j++) {
        pattern.push(at[[i, j]], at[[i + 1, j]], at[[i, j + 1]]);
        if (i + j < parts - 1) pattern.push(at[[i + 1, j]], at[[i + 1, j + 1]], at[[i, j + 1]]);
      }
    }
    const sheet = new Sheet(model), faceAcross = new Map();  // by the node in the middle of an edge
    for (let t = 0; t < count; t++) {
      const nodes = model.triangles.subarray(6 * t, 6 * t + 6);
      for (const weights of grid) {
        sheet.addCorner(nodes, weights, model.faces[t], field => field.cells
          ? field.surfaceCells[t]
          : weights.reduce((total, weight, a) => total + weight * field.surface[6 * t + a], 0));
      }
      sheet.triangles.push(...pattern.map(corner => t * grid.length + corner));
      sides.forEach((side, number) => {
        const other = faceAcross.get(nodes[3 + number]);
        if (other === undefined) faceAcross.set(nodes[3 + number], model.faces[t]);
        else sheet[other === model.faces[t] ? "lines" : "borders"].push(...side.map(corner => t * grid.length + corner));
      });
    }
    return sheet;
  }

  /** Where a plane meets the cells, as they are drawn. Without a plane it is empty. */
  function sectionOf(model, plane, magnification) {
    const sheet = new Sheet(model), point = new THREE.Vector3();
    if (!plane) return sheet;
    const drawn = model.points.map((value, at) => value + magnification * (model.motion?.[at] ?? 0));
    const heights = Float64Array.from({length: drawn.length / 3}, (_, node) => plane.distanceToPoint(point.fromArray(drawn, 3 * node)));
    const {tetrahedra} = model, isAbove = at => heights[tetrahedra[at]] > 0;
    for (let cell = 0, at = 0; at < tetrahedra.length; cell++, at += 4) {
      if ((isAbove(at) + isAbove(at + 1) + isAbove(at + 2) + isAbove(at + 3)) % 4 === 0) continue;
      const vertices = tetrahedra.subarray(at, at + 4), above = corner => heights[vertices[corner]] > 0;
      const crossed = TETRAHEDRON_EDGES.filter(([a, b]) => above(a) !== above(b)), first = sheet.faces.length;
      if (crossed.length === 4) crossed.push(...crossed.splice(2, 1));  // in this order they go round
      for (const edge of crossed) {
        const [a, b] = edge.map(corner => vertices[corner]), share = heights[a] / (heights[a] - heights[b]);
        sheet.addCorner([a, b], [1 - share, share], -1, field => field.cells
          ? field.cells[cell]
          : (1 - share) * field.vertices[a] + share * field.vertices[b]);
      }
      for (let k = 2; k < crossed.length; k++) sheet.triangles.push(first, first + k - 1, first + k);
      crossed.forEach((_, k) => sheet.lines.push(first + k, first + (k + 1) % crossed.length));
    }
    return sheet;
  }

  /** A sheet in the scene: its colours and its lines. */
  class Layer {
    constructor(scene) {
      const behindLines = {polygonOffset: true, polygonOffsetFactor: 1, polygonOffsetUnits: 1};
      const paint = new THREE.MeshLambertMaterial({flatShading: true, side: THREE.DoubleSide, ...behindLines});
      this.body = new THREE.Mesh(new THREE.BufferGeometry(), paint);
      [this.lines, this.borders] = [0.25, 0.7].map(opacity =>
        new THREE.LineSegments(new THREE.BufferGeometry(), new THREE.LineBasicMaterial({color: 0, transparent: true, opacity})));
      this.objects = [this.body, this.lines, this.borders];
      scene.add(...this.objects);
    }

    shape(sheet, magnification) {
      const positions = sheet.positions(magnification);
      this.sheet = sheet;
      for (const [object, corners] of [[this.body, sheet.triangles], [this.lines, sheet.lines], [this.borders, sheet.borders]]) {
        object.geometry.dispose();
        object.geometry = new THREE.BufferGeometry().setAttribute("position", positions).setIndex(corners);
      }
    }

    /** `placeAt` gives a corner's place among the 256 colours of the texture: 1 is the top of the scale. */
    colour(texture, placeAt) {
      const places = new Float32Array(2 * this.sheet.faces.length);
      this.sheet.faces.forEach((_, corner) => places[2 * corner] = (254 * placeAt(this.sheet, corner) + 0.5) / 256);
      this.body.geometry.setAttribute("uv", new THREE.BufferAttribute(places, 2));
      Object.assign(this.body.material, {map: texture, needsUpdate: true});
    }
  }

  function textureOf(hexes) {
    const bytes = hexes.match(/.{6}/g).flatMap(hex => [...hex.match(/../g).map(pair => parseInt(pair, 16)), 255]);
    return Object.assign(new THREE.DataTexture(Uint8Array.from(bytes), 256, 1), {colorSpace: THREE.SRGBColorSpace, needsUpdate: true});
  }

  class Viewer {
    constructor(model) {
      this.model = model;
      this.canvas = control("canvas");
      this.renderer = new THREE.WebGLRenderer({canvas: this.canvas, antialias: true, preserveDrawingBuffer: true});
      this.renderer.setClearColor(0xffffff);
      this.renderer.localClippingEnabled = true;
      this.scene = new THREE.Scene();
      this.camera = new THREE.OrthographicCamera(-1, 1, 1, -1, model.extent, 3 * model.extent);
      this.camera.up.set(...model.up);
      const lamp = new THREE.DirectionalLight(0xffffff, 0.5 * Math.PI);
      lamp.position.set(-0.25, 0.55, 0.8);
      this.camera.add(lamp, lamp.target);
      this.scene.add(this.camera, new THREE.AmbientLight(0xffffff, 0.52 * Math.PI));
      this.controls = Object.assign(new THREE.OrbitControls(this.camera, this.canvas), {zoomToCursor: true, zoomSpeed: 2});
      this.surface = surfaceOf(model);
      [this.skin, this.section] = [new Layer(this.scene), new Layer(this.scene)];
      this.textures = model.fields.map(field => textureOf(field.colours));
      // For the faces: eight pale colours, and a strong one for the face that was clicked.
      const pale = ["a6cee3", "b2df8a", "fdd9a0", "cab2d6", "f5f0a8", "fbc4c4", "9fdcd0", "d9d9d9"];
      this.faceTexture = textureOf(Array.from({length: 256}, (_, at) => at > 250 ? "ff5a00" : pale[at >> 5]).join(""));
      this.marks = model.spots.map(spot => this.addSpot(spot));
      this.listen();
      this.reshape();
      this.reset();
    }

    get magnification() {
      return control("deformed")?.checked ? this.model.magnification : 0;
    }

    /** It keeps what lies on its positive side. Null where nothing is cut. */
    get plane() {
      const choice = control("cut").value;
      if (!choice) return null;
      const axis = Number(choice[1]), sign = choice[0] === "+" ? -1 : 1, [low, high] = this.span(axis);
      const place = low + (high - low) * control("place").valueAsNumber;
      return new THREE.Plane(new THREE.Vector3().setComponent(axis, sign), -sign * place);
    }

    span(axis) {
      const {geometry} = this.skin.body;
      if (!geometry.boundingBox) geometry.computeBoundingBox();
      return [geometry.boundingBox.min.getComponent(axis), geometry.boundingBox.max.getComponent(axis)];
    }

    listen() {
      this.controls.addEventListener("change", () => this.draw());
      new ResizeObserver(() => this.draw()).observe(this.canvas);
      control("field").addEventListener("input", () => this.recolour());
      control("mesh").addEventListener("input", () => this.draw());
      control("deformed")?.addEventListener("input", () => this.reshape());
      for (const name of ["cut", "place"]) control(name).addEventListener("input", () => this.recut());
      control("reset").addEventListener("click", () => this.reset());
      let pressed = null;
      this.canvas.addEventListener("pointerdown", event => pressed = event);
      this.canvas.addEventListener("click", event => {
        if (!pressed || Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 4) this.probe(event);
      });
    }

    addSpot(spot) {
      const mark = Object.assign(document.createElement("span"), {className: "mark", textContent: spot.letter});
      const button = Object.assign(document.createElement("button"), {textContent: spot.letter, title: spot.text});
      button.addEventListener("click", () => this.visit(spot));
      control("frame").append(mark);
      control("spots").append(button);
      // It moves with the node that is nearest to it.
      const {points, motion} = this.model, place = vector(spot.point), point = new THREE.Vector3();
      let nearest = 0, least = Infinity;
      for (let at = 0; at < points.length; at += 3) {
        const distance = point.fromArray(points, at).distanceTo(place);
        if (distance < least) [nearest, least] = [at, distance];
      }
      return {mark, place, motion: motion ? point.fromArray(motion, nearest) : point.set(0, 0, 0)};
    }

    look(target, eye, reach) {
      this.controls.target.copy(target);
      this.camera.position.copy(target).addScaledVector(vector(eye).normalize(), 2 * this.model.extent);
      this.camera.zoom = 0.5 * this.model.extent / reach;
      this.controls.update();
    }

    reset() {
      control("cut").value = "";
      this.look(new THREE.Vector3(), this.model.eye, 0.5 * this.model.extent);
      this.recut();
    }

    /** A close look. The part is cut open if the spot lies inside it, or if anything hides it. */
    visit(spot) {
      if (control("deformed")) control("deformed").checked = false;
      control("cut").value = "";
      this.reshape();
      const point = vector(spot.point), eye = vector(spot.eye).normalize();
      const blocked = new THREE.Raycaster(point.clone().addScaledVector(eye, 0.3 * spot.reach), eye).intersectObject(this.skin.body)[0];
      if (spot.cuts || blocked) {
        const axis = spot.eye.map(Math.abs).indexOf(Math.max(...spot.eye.map(Math.abs))), [low, high] = this.span(axis);
        const through = spot.cuts ? point : point.clone().lerp(blocked.point, 0.5);
        control("cut").value = `${spot.eye[axis] > 0 ? "+" : "-"}${axis}`;
        control("place").value = (through.getComponent(axis) - low) / (high - low);
      }
      this.look(point, spot.eye, 1.5 * spot.reach);
      this.recut();
      control("probe").textContent = `${spot.letter}, ${spot.text}`;
    }

    reshape() {
      this.skin.shape(this.surface, this.magnification);
      this.recut();
    }

    recut() {
      const {plane} = this;
      control("place").disabled = !plane;
      for (const object of this.skin.objects) object.material.clippingPlanes = plane ? [plane] : [];
      this.section.shape(sectionOf(this.model, plane, this.magnification), this.magnification);
      this.recolour();
    }

    recolour() {
      const number = Number(control("field").value), field = this.model.fields[number];
      const ofFace = face => face < 0 ? 0.93 : face === this.chosenFace ? 1 : (3 * face % 7 + 0.5) / 8;
      for (const layer of [this.skin, this.section]) {
        if (field) layer.colour(this.textures[number], (sheet, corner) => placeOf(field.scale, sheet.values[number][corner]));
        else layer.colour(this.faceTexture, (sheet, corner) => ofFace(sheet.faces[corner]));
      }
      control("legend").hidden = !field;
      if (field) {
        const colours = field.colours.match(/.{6}/g).slice(0, 255).map(hex => `#${hex}`);
        control("colours").style.background = `linear-gradient(to right, ${colours})`;
        control("ticks").replaceChildren(...[0, 0.25, 0.5, 0.75, 1].map(place =>
          Object.assign(document.createElement("span"), {textContent: `${figure(valueAt(field.scale, place))} ${field.unit}`})));
      }
      this.draw();
    }

    draw() {
      const {clientWidth: width, clientHeight: height} = this.canvas, half = 0.5 * this.model.extent / Math.min(width, height);
      if (!width || !height) return;
      this.renderer.setDrawingBufferSize(width, height, Math.min(devicePixelRatio, 2));
      Object.assign(this.camera, {left: -half * width, right: half * width, top: half * height, bottom: -half * height});
      this.camera.updateProjectionMatrix();
      this.skin.lines.visible = this.section.lines.visible = control("mesh").checked;
      this.renderer.render(this.scene, this.camera);
      for (const {mark, place, motion} of this.marks) {
        const seen = place.clone().addScaledVector(motion, this.magnification).project(this.camera);
        Object.assign(mark.style, {left: `${50 + 50 * seen.x}%`, top: `${50 - 50 * seen.y}%`});
      }
      clearTimeout(this.resting);
      this.resting = setTimeout(() => this.dimHiddenMarks(), 150);  // too slow for every frame of a turn
      control("axes").querySelectorAll("g").forEach((arrow, axis) => {
        const {x, y} = new THREE.Vector3().setComponent(axis, 1).transformDirection(this.camera.matrixWorldInverse);
        arrow.children[0].setAttribute("d", `M0 0L${22 * x} ${-22 * y}`);
        arrow.children[1].setAttribute("transform", `translate(${30 * x} ${-30 * y})`);
      });
    }

    /** The first point of the part, as it is drawn, on a ray. */
    firstHit(ray) {
      const {plane} = this;
      return ray.intersectObjects([this.skin.body, this.section.body])
        .find(({object, point}) => !plane || object === this.section.body || plane.distanceToPoint(point) >= 0);
    }

    dimHiddenMarks() {
      const toEye = this.camera.getWorldDirection(new THREE.Vector3()).negate(), margin = 0.004 * this.model.extent;
      for (const {mark, place, motion} of this.marks) {
        const start = place.clone().addScaledVector(motion, this.magnification).addScaledVector(toEye, margin);
        mark.classList.toggle("hidden", !!this.firstHit(new THREE.Raycaster(start, toEye)));
      }
    }

    /** Says which face is under the pointer, where that point is on the undeformed part, and its values. */
    probe({clientX, clientY}) {
      const {left, top, width, height} = this.canvas.getBoundingClientRect(), ray = new THREE.Raycaster(), {model} = this;
      ray.setFromCamera(new THREE.Vector2(2 * (clientX - left) / width - 1, 1 - 2 * (clientY - top) / height), this.camera);
      const hit = this.firstHit(ray);
      if (!hit) return;
      const {sheet} = hit.object === this.skin.body ? this.skin : this.section;
      const corners = [hit.face.a, hit.face.b, hit.face.c], weights = hit.barycoord.toArray();
      const mixed = valueOf => corners.reduce((total, corner, k) => total + weights[k] * valueOf(corner), 0);
      const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(model.extent / this.camera.zoom)), 0), 20);
      const place = model.centre.map((centre, axis) => Number((centre + mixed(corner => sheet.points[3 * corner + axis])).toFixed(decimals)));
      const values = model.fields.map((field, number) =>
        `; ${field.name} ${figure(mixed(corner => sheet.values[number][corner]), field.cells ? 2 : 3)} ${field.unit}`.trimEnd());
      this.chosenFace = sheet.faces[corners[0]];
      const name = this.chosenFace < 0 ? "Inside" : `Face ${model.faceNames[this.chosenFace] || "without a name"}`;
      control("probe").textContent = `${name}, at (${place.join(", ")})${values.join("")}`;
      this.recolour();
    }
  }

  async function start() {
    const model = JSON.parse(control("model").textContent);
    await Promise.all([model, ...model.fields].map(unpack));
    try {
      new Viewer(model);
      document.getElementById("viewer").dataset.state = "ready";
    } catch (error) {
      control("frame").hidden = true;
      control("probe").textContent = `This browser cannot show the part, which needs WebGL 2: ${error.message}`;
    }
  }

  start();
})();
