within Sluiceway.Works.ASM2d;
model Water "The components of ASM2d, and what each holds"
  extends Generic.Water(
    final n=19, final nSoluble=9,
    final i_COD={-1, 1, 1, 1, 0, -24/14, -64/14, 0, 0, 1, 1, 1, 1, 0, 1, 1, 0, 0, 0},
    final i_N={0, 0.03, 0, 0.01, 1, 1, 1, 0, 0, 0.02, 0.04, 0.07, 0.07, 0, 0, 0.07, 0, 0, 0},
    final i_P={0, 0.01, 0, 0, 0, 0, 0, 1, 0, 0.01, 0.01, 0.02, 0.02, 1, 0, 0.02, 0, 0, 1/4.87},
    final i_charge={0, 0, -1/64, 0, 1/14, 0, -1/14, -1.5/31, -1, 0, 0, 0, 0, -1/31, 0, 0, 0, 0, 0},
    final i_TSS={0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0},
    final oxygen={1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0},
    final carbon={0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0},
    final iron={0, 0, 0, 0, 0, 0, 0, 0, -3/55.85, 0, 0, 0, 0, 0, 0, 0, 106.87/55.85, 106.87/55.85, 0},
    final isGas={0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0},
    final typical={1, 0.5, 0.1, 30, 5, 25, 7, 5, 5, 1700, 70, 1850, 215, 62, 4, 118, 3500, 0, 0});
  Units.Concentration S_O2 "Oxygen";
  Units.Concentration S_F "Fermentable COD";
  Units.Concentration S_A "Acetate, as COD";
  Units.Concentration S_I "Soluble inert COD";
  Units.Concentration S_NH4 "Ammonium nitrogen";
  Units.Concentration S_N2 "Dinitrogen";
  Units.Concentration S_NO3 "Nitrate and nitrite nitrogen";
  Units.Concentration S_PO4 "Phosphate phosphorus";
  Units.Alkalinity S_ALK "Alkalinity";
  Units.Concentration X_I "Particulate inert COD";
  Units.Concentration X_S "Slowly biodegradable COD";
  Units.Concentration X_H "Heterotrophs";
  Units.Concentration X_PAO "Phosphorus-accumulating organisms";
  Units.Concentration X_PP "Polyphosphate phosphorus";
  Units.Concentration X_PHA "Stored COD";
  Units.Concentration X_A "Autotrophs";
  Units.Concentration X_TSS "Suspended solids";
  Units.Concentration X_MeOH "Ferric hydroxide";
  Units.Concentration X_MeP "Ferric phosphate";
equation
  c = {S_O2, S_F, S_A, S_I, S_NH4, S_N2, S_NO3, S_PO4, S_ALK, X_I, X_S, X_H, X_PAO, X_PP, X_PHA, X_A, X_TSS,
    X_MeOH, X_MeP};
end Water;
