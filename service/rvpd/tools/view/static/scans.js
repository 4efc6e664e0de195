// How each kind of cut is laid out in the picture. The names are those of cuts.py.
//
// A scan has these members. Places are [x, y] in the picture's own coordinates.
//   isStill, equalScales, margins   whether it runs in time, keeps circles round, and needs room for axes
//   describe(cut)                   the cut's name in the list of sweeps
//   along(ray, before)              where a radial lies along the scan, as an angle or a time
//   binCount, bin(along, sweep)     the fine, even bins that radials are sorted into
//   layout(sweep)                   a value that changes whenever `locate` does
//   locate(x, y, sweep)             the bin and the range in km of a place
//   place(ray, km, sweep)           the reverse
//   wholeBox(sweep)                 the view that shows everything
//   drawGrid(pen, frame, sweep)
//   faultPlace(ray, frame, sweep)   where a faulty radial is marked

import { ppi } from "./scan_ppi.js";
import { rhi } from "./scan_rhi.js";
import { pointing, vertical } from "./scan_still.js";

export const SCANS = { ppi, rhi, pointing, vertical };
