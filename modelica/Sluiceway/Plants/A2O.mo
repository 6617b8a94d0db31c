within Sluiceway.Plants;
model A2O "Anaerobic, anoxic and aerobic tanks with ASM2d, in the layout of the Lund and DTU code"
  import Sluiceway.Works.ASM2d.*;
  parameter Parameters kinetics;

  Influent influent;
  input Units.Transfer KLa5(start=240, max=360) "Oxygen transfer in tank 5";
  input Units.Transfer KLa6(start=240, max=360) "Oxygen transfer in tank 6";
  input Units.Transfer KLa7(start=240, max=360) "Oxygen transfer in tank 7";
  input Units.Flow Q_int(start=55338, max=92230) "Internal recycle, from tank 7 to tank 3";
  input Units.Flow Q_r(start=18446, max=36892) "Return sludge";
  input Units.Flow Q_w(start=385, max=1844.6, nominal=400) "Waste sludge";
  input Units.Load iron(start=0, max=2000) "Iron dosed into tank 7";

  Stream effluent, underflow, tank1, tank2, tank3, tank4, tank5, tank6, tank7;
  output Units.Concentration layer[10] = settler.X "Solids in the settler, from the top";
  output Units.Power AE = 8/1800*1333*(KLa5 + KLa6 + KLa7) "Aeration energy, as in BSM1";
  output Units.Power PE = 0.004*Q_int + 0.008*Q_r + 0.05*Q_w "Pumping energy, as in BSM1";

  Tank zone1(V=1000, water(p=kinetics));
  Tank zone2(V=1000, water(p=kinetics));
  Tank zone3(V=1000, water(p=kinetics));
  Tank zone4(V=1000, water(p=kinetics));
  Tank zone5(V=1333, KLa=KLa5, water(p=kinetics));
  Tank zone6(V=1333, KLa=KLa6, water(p=kinetics));
  Tank zone7(V=1333, KLa=KLa7, water(p=kinetics));
  Settler settler(Q_sludge=Q_r + Q_w);
protected
  Source feed;
  Mixer returned, recycled;
  Pump recycle(Q=Q_int), waste(Q=Q_w);
  MetalDosing ferric(dose=iron);
  Probe probe[9];
equation
  connect(influent, feed.named);
  connect(feed.outlet, returned.inlet);
  connect(waste.outlet, returned.side);
  connect(returned.outlet, zone1.inlet);
  connect(zone1.outlet, zone2.inlet);
  connect(zone2.outlet, recycled.inlet);
  connect(recycle.side, recycled.side);
  connect(recycled.outlet, zone3.inlet);
  connect(zone3.outlet, zone4.inlet);
  connect(zone4.outlet, zone5.inlet);
  connect(zone5.outlet, zone6.inlet);
  connect(zone6.outlet, ferric.inlet);
  connect(ferric.outlet, zone7.inlet);
  connect(zone7.outlet, recycle.inlet);
  connect(recycle.outlet, settler.inlet);
  connect(settler.sludge, waste.inlet);
  connect(zone1.outlet, probe[1].inlet);
  connect(probe[1].named, tank1);
  connect(zone2.outlet, probe[2].inlet);
  connect(probe[2].named, tank2);
  connect(zone3.outlet, probe[3].inlet);
  connect(probe[3].named, tank3);
  connect(zone4.outlet, probe[4].inlet);
  connect(probe[4].named, tank4);
  connect(zone5.outlet, probe[5].inlet);
  connect(probe[5].named, tank5);
  connect(zone6.outlet, probe[6].inlet);
  connect(probe[6].named, tank6);
  connect(zone7.outlet, probe[7].inlet);
  connect(probe[7].named, tank7);
  connect(settler.outlet, probe[8].inlet);
  connect(probe[8].named, effluent);
  connect(settler.sludge, probe[9].inlet);
  connect(probe[9].named, underflow);
end A2O;
