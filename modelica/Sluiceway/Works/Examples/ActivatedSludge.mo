within Sluiceway.Works.Examples;
model ActivatedSludge "One aerated tank with an ideal clarifier, its energy and its sludge age"
  import Sluiceway.Works.ASM1.*;
  Influent influent;
  Source feed;
  input Units.Air air(start=6000);
  Mixer join;
  AeratedTank tank(V=6000, air=air);
  Blower blower(air=air);
  Pump waste(Q=600);
  IdealClarifier clarifier(Q_sludge=15000);
  SludgeAge age(solids=tank.solids);
  output Units.Concentration MLSS = tank.MLSS;
  output Units.Concentration ammonium = tank.water.S_NH;
  output Units.Power power = blower.power + waste.power;
  output Real SRT(unit="d") = age.SRT;
equation
  connect(influent, feed.named);
  connect(feed.outlet, join.inlet);
  connect(join.outlet, tank.inlet);
  connect(tank.outlet, waste.inlet);
  connect(waste.outlet, clarifier.inlet);
  connect(clarifier.sludge, join.side);
  connect(waste.side, age.waste);
  connect(clarifier.outlet, age.effluent);
end ActivatedSludge;
