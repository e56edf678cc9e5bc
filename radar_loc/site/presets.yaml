# The inputs of public drivers, read from their message definitions. None has been tried on hardware.
linktrack:
  types: [LinktrackNodeframe2, LinktrackNodeframe3]
  target: {field: "nodes[].id"}
  range: {field: "nodes[].dis"}
linktrack_aoa:
  types: [LinktrackAoaNodeframe0]
  target: {field: "nodes[].id"}
  range: {field: "nodes[].dis"}
  azimuth: {field: "nodes[].angle", unit: deg}
linktrack_tag:
  types: [LinktrackTagframe0]
  target: {by_index: [0, 1, 2, 3, 4, 5, 6, 7]}
  range: {field: "dis_arr[]"}
linktrack_console:
  types: [LinktrackNodeframe4]
  observer: {field: "tags[].id"}
  target: {field: "tags[].anchors[].id"}
  range: {field: "tags[].anchors[].dis"}
marvelmind:
  types: [BeaconDistance, beacon_distance]
  target: {field: address_beacon}
  range: {field: distance_m}
gtec:
  types: [Ranging]
  target: {field: anchor_id}
  range: {field: range, unit: mm}
dwm1001:
  types: [UWBMeas]
  target: {field: "measurements[].id"}
  range: {field: "measurements[].dist"}
terabee:
  types: [RtlsTrackerFrame]
  target: {field: "anchors[].id"}
  range: {field: "anchors[].distance"}
isas:
  types: [RTLSStick]
  target: {field: "ranges[].id"}
  range: {field: "ranges[].range"}
  valid: {field: "ranges[].ra"}
loco_ranges:
  types: [GenericLogData]
  target: {by_index: [0, 1, 2, 3, 4, 5]}
  range: {field: "values[0:6]"}
  valid: {field: "values[6]", mask: true}
loco_tdoa:
  types: [Tdoa]
  anchor_a: {field: idA}
  anchor_b: {field: idB}
  difference: {field: data}
trek1000:
  types: [Tag2AnchorRanges]
  target: {by_index: [0, 1, 2, 3]}
  range: {fields: [dist_t2a0, dist_t2a1, dist_t2a2, dist_t2a3]}
