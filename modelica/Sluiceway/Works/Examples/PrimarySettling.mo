within Sluiceway.Works.Examples;
model PrimarySettling "Half the solids go to the primary sludge"
  import Sluiceway.Works.ASM2d.*;
  Influent influent;
  Source feed;
  PrimaryClarifier primary(removal=0.5, Q_sludge=100);
  Probe probe;
  output Units.Concentration TSS = probe.water.TSS;
  output Units.Concentration sludge = primary.underflow.TSS;
equation
  connect(influent, feed.named);
  connect(feed.outlet, primary.inlet);
  connect(primary.outlet, probe.inlet);
end PrimarySettling;
