within Sluiceway.Works;
package Digestion "ADM1 (Batstone and others, 2002) with the values of BSM2, and its interfaces to ASM1"
  type COD = Real(unit="kg/m3", min=0, nominal=0.1);
  type Molar = Real(unit="kmol/m3", nominal=0.01);
  type Pressure = Real(unit="bar", min=0);
  constant Real R = 0.083145 "In bar m3/(kmol K)";
  constant Real N_aa = 0.007, N_xc = 0.0376/14, N_I = 0.06/14, N_bac = 0.08/14 "Nitrogen, in kmol for a kg of COD";
end Digestion;
