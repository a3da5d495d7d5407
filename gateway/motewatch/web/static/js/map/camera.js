// Pans and zooms the map, and never against the user.

const PADDING = 28;
const CLOSEST_FIT = 1.3;
const READABLE_ZOOM = 0.9;

export class Camera {
  #cy;
  #steered = false;
  #width = 0;

  constructor(cy) {
    this.#cy = cy;
    cy.on("dragpan scrollzoom pinchzoom grab", () => (this.#steered = true));
    new ResizeObserver(() => this.#onResize()).observe(cy.container());
  }

  fit() {
    const cy = this.#cy;
    cy.fit(cy.nodes(), PADDING);
    if (cy.zoom() > CLOSEST_FIT) cy.zoom(CLOSEST_FIT).center(cy.nodes());
    this.#steered = false;
  }

  /** Fit, unless the user has chosen the view. */
  refit() {
    if (!this.#steered) this.fit();
  }

  keepInView() {
    if (!this.#cy.nodes().every((node) => this.#sees(node))) this.refit();
  }

  zoomBy(factor) {
    const cy = this.#cy;
    cy.zoom({ level: cy.zoom() * factor, renderedPosition: { x: cy.width() / 2, y: cy.height() / 2 } });
    this.#steered = true;
  }

  /** Bring what was selected into view, and close enough to read. */
  reveal(element) {
    const nodes = element.union(element.connectedNodes());
    this.#cy.resize(); // on a phone the details have just taken room from the map
    this.#cy.container().scrollIntoView({ block: "nearest" });
    if (
      nodes.empty() ||
      (this.#cy.zoom() > READABLE_ZOOM / 3 && nodes.nodes().every((node) => this.#sees(node)))
    )
      return;
    this.#cy.zoom(Math.max(this.#cy.zoom(), READABLE_ZOOM)).center(nodes);
    this.#steered = true;
  }

  #sees(node) {
    const { x, y } = node.renderedPosition();
    return x > 0 && y > 0 && x < this.#cy.width() && y < this.#cy.height();
  }

  #onResize() {
    const width = this.#cy.container().clientWidth;
    if (width === 0) return;
    this.#cy.resize();
    if (width !== this.#width) this.refit();
    this.#width = width;
  }
}
