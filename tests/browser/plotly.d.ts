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

type ChartAxis = {
  title?: { text?: string };
  type?: string;
  range?: number[];
  dtick?: number;
  tickvals?: number[];
  ticktext?: string[];
};

type Trace = {
  x?: unknown[];
  y?: unknown[];
  z?: (number | null)[][];
  zmin?: number;
  zmax?: number;
  node?: { pad: number };
  link?: { source: number[]; target: number[]; value: number[] };
};

/** What Plotly is given for one chart. */
type ChartSpec = {
  data: Trace[];
  layout: { xaxis: ChartAxis; yaxis: ChartAxis; height: number; width?: number; autosize?: boolean; margin?: object };
};

/** An element for a chart. Plotly adds these fields when it draws one. */
type Chart = HTMLElement & Partial<ChartSpec> & { _fullLayout?: { _size: Record<"l" | "r" | "t" | "b", number> } };
