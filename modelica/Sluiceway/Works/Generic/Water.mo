within Sluiceway.Works.Generic;
model Water "Water by name. A biology adds a variable for each component, and lists them in an equation for c."
  constant Integer n = 1 "Components";
  constant Integer nSoluble = n "Of these, the solubles, which come first";
  constant Real i_COD[n] = zeros(n) "COD in a unit of each component; oxygen has -1, and nitrate -64/14";
  constant Real i_N[n] = zeros(n) "Nitrogen in each";
  constant Real i_P[n] = zeros(n) "Phosphorus in each";
  constant Real i_charge[n] = zeros(n) "Moles of charge in each";
  constant Real i_TSS[n] = zeros(n) "Suspended solids in each";
  constant Real oxygen[n] = zeros(n) "What a gram of oxygen adds";
  constant Real carbon[n] = zeros(n) "What a gram of COD from a carbon source adds";
  constant Real iron[n] = zeros(n) "What a gram of ferric iron adds";
  constant Real isGas[n] = zeros(n) "1 for dinitrogen, which total nitrogen leaves out";
  constant Real typical[n] = ones(n) "A healthy sludge, to start from";

  final constant Real traits[6, n] = {typical, oxygen, carbon, iron, i_TSS, {if k <= nSoluble then 1 else 0 for k in 1:n}}
    "What a unit needs to know";

  input Units.Flow Q(start=1000) "Flow";
  input Units.Temperature T(start=15) "Temperature";
  input Units.Content c[n] "Concentrations";
  Units.Concentration TSS = i_TSS*c "Suspended solids";
  Units.Concentration COD = sum(max(i_COD[k], 0)*c[k] for k in 1:n) "Organic COD";
  Units.Concentration TN = (i_N - isGas)*c "Total nitrogen";
  Units.Concentration TP = i_P*c "Total phosphorus";
end Water;
