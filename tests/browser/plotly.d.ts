/** The part of plotly.js that the pages call. */
declare const Plotly: {
  purge(chart: HTMLElement): void;
  react(chart: HTMLElement, data: object[], layout: object, options: object): Promise<unknown>;
  relayout(chart: HTMLElement, changes: Record<string, unknown>): Promise<unknown>;
  Plots: { resize(chart: HTMLElement): Promise<unknown> };
};

/** A mark that was clicked. Only a heat map's cell has `z`. */
type PlotlyPoint = { pointIndex: number; x: number; y: number; z?: number };

/** An element that holds a chart. */
type PlotlyElement = HTMLElement & {
  on(event: "plotly_click", listener: (click: { points: PlotlyPoint[] }) => void): void;
};
