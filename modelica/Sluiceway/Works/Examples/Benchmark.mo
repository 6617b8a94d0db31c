within Sluiceway.Works.Examples;
model Benchmark "The open-loop layout of BSM1, with temperature"
  import Sluiceway.Works.ASM1.*;
  Influent influent;
  Source feed;
  Mixer returned, recycled;
  Tank tank1(V=1000), tank2(V=1000), tank3(V=1333, KLa=240), tank4(V=1333, KLa=240), tank5(V=1333, KLa=84);
  Pump recycle(Q=55338), waste(Q=385);
  Settler settler(Q_sludge=18831);
  Probe probe;
  Stream effluent;
equation
  connect(influent, feed.named);
  connect(feed.outlet, returned.inlet);
  connect(waste.outlet, returned.side);
  connect(returned.outlet, recycled.inlet);
  connect(recycle.side, recycled.side);
  connect(recycled.outlet, tank1.inlet);
  connect(tank1.outlet, tank2.inlet);
  connect(tank2.outlet, tank3.inlet);
  connect(tank3.outlet, tank4.inlet);
  connect(tank4.outlet, tank5.inlet);
  connect(tank5.outlet, recycle.inlet);
  connect(recycle.outlet, settler.inlet);
  connect(settler.sludge, waste.inlet);
  connect(settler.outlet, probe.inlet);
  connect(probe.named, effluent);
end Benchmark;
