within Sluiceway.Components;
function saturationBSM2 "Oxygen saturation in g/m3 as BSM2 has it: 8 at 15 C"
  input Real T "In degC";
  output Real y;
algorithm
  y := 8*exp(87.4755*(100/(T + 273.15) - 100/288.15) + 24.4526*log((T + 273.15)/288.15));
end saturationBSM2;
