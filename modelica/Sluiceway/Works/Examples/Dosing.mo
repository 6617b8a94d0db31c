within Sluiceway.Works.Examples;
model Dosing "Iron and acetate go into a part of the flow"
  import Sluiceway.Works.ASM2d.*;
  Influent influent;
  Source feed;
  Splitter split(share=0.25);
  MetalDosing ferric(dose=200);
  CarbonDosing acetate(dose=500);
  Mixer join;
  Tank contact(V=400);
  output Units.Concentration phosphate = contact.water.S_PO4;
  output Units.Concentration COD = acetate.water.COD;
equation
  connect(influent, feed.named);
  connect(feed.outlet, split.inlet);
  connect(split.side, ferric.inlet);
  connect(ferric.outlet, acetate.inlet);
  connect(split.outlet, join.inlet);
  connect(acetate.outlet, join.side);
  connect(join.outlet, contact.inlet);
end Dosing;
