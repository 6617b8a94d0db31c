within Sluiceway;
package Works "The units of a treatment works, with temperature and any biology"
  annotation (Documentation(info="<html>
<p>Import one of ASM1, ASM2d and ASM3. Each has all units, made from those of Generic.</p></html>"));
end Works;
