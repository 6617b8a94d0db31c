within Sluiceway.Works.ASM3;
model Water "The components of ASM3, and what each holds"
  extends Generic.Water(
    final n=13, final nSoluble=7,
    final i_COD={-1, 1, 1, 0, -24/14, -64/14, 0, 1, 1, 1, 1, 1, 0},
    final i_N={0, 0.01, 0.03, 1, 1, 1, 0, 0.02, 0.04, 0.07, 0, 0.07, 0},
    final i_charge={0, 0, 0, 1/14, 0, -1/14, -1, 0, 0, 0, 0, 0, 0},
    final i_TSS={0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1},
    final oxygen={1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0},
    final carbon={0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0},
    final isGas={0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0},
    final typical={1, 30, 0.5, 4, 25, 7, 5, 1400, 270, 1750, 370, 130, 3175.5});
  Units.Concentration S_O2 "Oxygen";
  Units.Concentration S_I "Soluble inert COD";
  Units.Concentration S_S "Readily biodegradable COD";
  Units.Concentration S_NH4 "Ammonium nitrogen";
  Units.Concentration S_N2 "Dinitrogen";
  Units.Concentration S_NOX "Nitrate and nitrite nitrogen";
  Units.Alkalinity S_ALK "Alkalinity";
  Units.Concentration X_I "Particulate inert COD";
  Units.Concentration X_S "Slowly biodegradable COD";
  Units.Concentration X_H "Heterotrophs";
  Units.Concentration X_STO "Stored COD";
  Units.Concentration X_A "Autotrophs";
  Units.Concentration X_SS "Suspended solids";
equation
  c = {S_O2, S_I, S_S, S_NH4, S_N2, S_NOX, S_ALK, X_I, X_S, X_H, X_STO, X_A, X_SS};
end Water;
