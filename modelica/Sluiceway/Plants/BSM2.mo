within Sluiceway.Plants;
model BSM2 "The IWA Benchmark Simulation Model no. 2 (Gernaey and others, 2014)"
  extends Components.BSM2Line;
  import Sluiceway.Works.ASM1.*;
  input Units.Flow Q_w(start=300, max=1844.6, nominal=400) "Waste sludge";
  input Units.Flow Q_storage(start=0, max=1500, nominal=100) "Pumped from the reject-water tank";

  Stream effluent, sludge;
  output Units.Concentration layer[10] = settler.X "Solids in the settler, from the top";
  output Units.Concentration COD = outfall.water.COD "COD in the effluent";
  output Units.Concentration BOD5 = (leaving.BOD5*settler.outlet.Q + entering.BOD5*weir.side.Q)/effluent.Q "BOD5 in the effluent";
  output Units.Concentration TN = outfall.water.TN "Total nitrogen in the effluent";
  output Units.Concentration TKN = TN - effluent.S_NO "Kjeldahl nitrogen in the effluent";
  output Units.Load EQI = leaving.index + entering.index*weir.side.Q/max(influent.Q, 1e-9) "Effluent quality index";
  output Units.Load IQI = entering.index "Influent quality index";
  output Units.Power PE = 0.004*Q_int + 0.008*Q_r + 0.05*Q_w + 0.075*primary.sludge.Q + 0.06*thickener.sludge.Q
    + 0.004*press.outlet.Q "Pumping energy";
  output Units.Power ME = mixing + 0.12*digester.V "Mixing energy";
  output Units.Power HE = digester.reactor.heating "Heating energy";
  output Units.Load CH4 = digester.reactor.CH4 "Methane";
  output Real pH = digester.reactor.pH "In the digester";
  output Units.Load wasted = sludge.Q*sludge.TSS/1000 "Solids for disposal";
  output Units.Load escaped = effluent.Q*effluent.TSS/1000 "Solids in the effluent";
  output Units.Mass solids = primary.solids + zone1.solids + zone2.solids + zone3.solids + zone4.solids + zone5.solids
    + settler.solids + store.solids "Solids in all units but the digester, as the benchmark's own evaluation counts them";
  output Units.Mass digesting = digester.solids "Solids in the digester";

  Settler settler(Q_sludge=Q_r + Q_w);
  Pump waste(Q=Q_w);
  Thickener thickener;
  Digester digester;
  Dewatering press;
  RejectTank store(Q_pump=Q_storage);
  Mixer raw, liquors, joined;
  Probe outfall, cake;
protected
  Components.ASM1Quality entering(p=kinetics, f_BOD=0.65), leaving(p=kinetics);
equation
  connect(recycle.outlet, settler.inlet);
  connect(settler.sludge, waste.inlet);
  connect(waste.outlet, returned.side);
  connect(settler.outlet, joined.inlet);
  connect(weir.side, joined.side);
  connect(joined.outlet, outfall.inlet);
  connect(outfall.named, effluent);

  connect(waste.side, thickener.inlet);
  connect(primary.sludge, raw.inlet);
  connect(thickener.sludge, raw.side);
  connect(raw.outlet, digester.inlet);
  connect(digester.outlet, press.inlet);
  connect(press.sludge, cake.inlet);
  connect(cake.named, sludge);
  connect(press.outlet, store.inlet);
  connect(store.outlet, liquors.inlet);
  connect(thickener.outlet, liquors.side);
  connect(liquors.outlet, head.side);

  entering.inlet.Q = feed.outlet.Q;
  entering.inlet.c = feed.outlet.c;
  leaving.inlet.Q = settler.outlet.Q;
  leaving.inlet.c = settler.outlet.c;
end BSM2;
