/** The part of plotly.js that a report calls. */
declare const Plotly: {
  newPlot(chart: HTMLElement, data: object[], layout: object, options: object): Promise<unknown>;
  relayout(chart: HTMLElement, changes: Record<string, unknown>): Promise<unknown>;
  Plots: { resize(chart: HTMLElement): Promise<unknown> };
};
