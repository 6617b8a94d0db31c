within Sluiceway.Works.Examples;
model Batches "A sequencing batch reactor that is fed while it mixes"
  import Sluiceway.Works.ASM1.*;
  Influent influent;
  Source feed;
  Splitter valve(share=reactor.mixes);
  BatchReactor reactor(V_min=3000, V_max=4500, KLa=200, Q_w=300);
  output Units.Volume V = reactor.V;
  output Units.Concentration ammonium = reactor.water.S_NH;
equation
  connect(influent, feed.named);
  connect(feed.outlet, valve.inlet);
  connect(valve.side, reactor.inlet);
end Batches;
