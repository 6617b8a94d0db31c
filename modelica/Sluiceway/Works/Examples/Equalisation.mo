within Sluiceway.Works.Examples;
model Equalisation "A basin that fills, and then spills"
  import Sluiceway.Works.ASM3.*;
  Influent influent;
  Source feed;
  VariableTank basin(V_max=2000, Q_pump=12000, KLa=100);
  output Units.Volume V = basin.V;
  output Units.Flow Q = basin.water.Q;
equation
  connect(influent, feed.named);
  connect(feed.outlet, basin.inlet);
end Equalisation;
