within Sluiceway.Plants;
model BSM2Water "BSM2's water line alone, for a controller: an ideal clarifier, and steady liquors for the sludge line"
  extends Components.BSM2Line;
  import Sluiceway.Works.ASM1.*;
  input Units.Flow Q_w(start=300, max=1844.6, nominal=400) "Waste sludge";
  input Units.Load returnedN(start=245, min=0, nominal=100) "Ammonium that the sludge line returns";
  output Units.Concentration TN = clarifier.water.TN "Total nitrogen in the effluent";
  output Units.Load EQI = leaving.index "Effluent quality index, without the bypass";
  output Units.Power PE = 0.004*Q_int + 0.008*Q_r + 0.05*Q_w "Pumping energy";
  IdealClarifier clarifier(Q_sludge=Q_r + Q_w, f_ns=0.004);
  Pump waste(Q=Q_w);
protected
  Works.Generic.Source liquors(n=13, Q=440, T=influent.T);
  Components.ASM1Quality leaving(p=kinetics);
equation
  liquors.outlet.c = {68, 100, 0, 6, 1000*returnedN/440, 0.6, 40, 180, 22, 60, 5, 30, 1};
  connect(liquors.outlet, head.side);
  connect(recycle.outlet, clarifier.inlet);
  connect(clarifier.sludge, waste.inlet);
  connect(waste.outlet, returned.side);
  leaving.inlet.Q = clarifier.outlet.Q;
  leaving.inlet.c = clarifier.outlet.c;
end BSM2Water;
