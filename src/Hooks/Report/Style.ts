/** The report's style sheet. A status is never shown by colour alone. */
import { Html } from "./Html.js"

export const STYLE = new Html(`
:root { color-scheme: light dark; --page: #fff; --panel: #f4f6f8; --text: #1b2430; --soft: #55616f; --line: #c9d1da; --link: #0a58ca;
  --success: #17703a; --failed: #b42318; --cancelled: #8a5a00; --skipped: #5b6573; --reused: #0a58ca; }
@media (prefers-color-scheme: dark) { :root { --page: #11161c; --panel: #1b222b; --text: #e4e9ef; --soft: #a3afbd; --line: #3a4654; --link: #82b6ff;
  --success: #5fd08a; --failed: #ff8f85; --cancelled: #e8b94f; --skipped: #a3afbd; --reused: #82b6ff; } }
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 76rem; padding: 1.5rem; background: var(--page); color: var(--text); font: 15px/1.5 system-ui, sans-serif; }
h1 { margin: 0; font-size: 1.6rem; overflow-wrap: anywhere; } h2 { margin: 1.8rem 0 .6rem; font-size: 1.15rem; } h3 { margin: 1rem 0 .3rem; font-size: .95rem; overflow-wrap: anywhere; }
a { color: var(--link); } :focus-visible { outline: 3px solid var(--link); outline-offset: 1px; }
.soft { color: var(--soft); } .number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
.success, .passed { --status: var(--success); } .failed, .failure { --status: var(--failed); } .skipped { --status: var(--skipped); } .reused { --status: var(--reused); }
.cancelled, .partial_success, .warned, .quarantined { --status: var(--cancelled); }
.status { color: var(--status); font-weight: 600; white-space: nowrap; }
pre { margin: .3rem 0; padding: .7rem; background: var(--panel); border-radius: 6px; white-space: pre-wrap; overflow-wrap: anywhere; font: 13px/1.45 ui-monospace, monospace; }
pre.failed { border-left: 4px solid var(--status); }
.scroll { overflow: auto; max-height: 34rem; border: 1px solid var(--line); border-radius: 8px; }
svg { display: block; margin: auto; font: 13px system-ui, sans-serif; } svg text { fill: var(--text); } svg .note { fill: var(--status); font-size: 12px; }
svg rect { fill: color-mix(in srgb, var(--status) 12%, var(--page)); stroke: var(--status); stroke-width: 1.5; }
svg a:hover rect, svg a:focus rect { stroke-width: 3; } svg .edge { fill: none; stroke: var(--soft); } svg .inferred { stroke-dasharray: 5 4; } marker path { fill: var(--soft); }
table { border-collapse: collapse; } th, td { padding: .25rem .7rem; text-align: left; border-bottom: 1px solid var(--line); } th { color: var(--soft); font-weight: 600; }
.findings { overflow-x: auto; } .findings table { width: 100%; } .findings td { vertical-align: top; overflow-wrap: break-word; max-width: 40rem; }
.timeline { width: 100%; } .timeline thead th { position: sticky; top: 0; z-index: 1; background: var(--page); } .timeline td:first-child { overflow-wrap: anywhere; min-width: 9rem; }
.track { width: 42%; min-width: 8rem; } .bar { height: .8rem; min-width: 3px; border-radius: 3px; background: var(--status); }
details { margin: .4rem 0; border: 1px solid var(--line); border-left: 4px solid var(--status); border-radius: 6px; }
summary { padding: .45rem .8rem; cursor: pointer; overflow-wrap: anywhere; } details > div { padding: 0 .9rem .9rem; scroll-margin-top: 3rem; overflow-x: auto; }
`)
