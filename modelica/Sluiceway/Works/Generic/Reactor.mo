within Sluiceway.Works.Generic;
partial model Reactor "A well-mixed volume that reacts, and takes the temperature of what flows in"
  import Sluiceway.Units.day;
  extends Unit;
  input Real rate[n] "Net production of each component, per day";
  parameter Units.Temperature T_start = 15 "Temperature at the start";
  Inlet inlet(n=n) "What flows in"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Outlet outlet(n=n) "What flows out"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
  Units.Concentration MLSS = i_TSS*c "Mixed liquor suspended solids";
  Units.Mass solids = volume*MLSS/1000 "Solids in the tank";
  Units.Temperature T(start=T_start, fixed=true) "Temperature";
protected
  Units.Content c[n](start=typical, each fixed=true, nominal={max(typical[k], 1) for k in 1:n});
  Units.Volume volume;
  Units.Concentration dissolved = oxygen*c;
  Real transfer "Oxygen, in g/(m3 d)";
  Real kept[n] "What stays behind of the outflow, in g/d";
equation
  der(c)*day = (inlet.Q*(inlet.c - c) + kept)/volume + rate + transfer*oxygen;
  der(T)*day = inlet.Q/volume*(inlet.T - T);
  outlet.T = T;
end Reactor;
