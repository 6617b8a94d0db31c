within Sluiceway.Works;
package Examples "A small plant for each unit"
end Examples;
