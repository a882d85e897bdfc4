<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1">
  <model id="dimerisation" substanceUnits="item">
    <listOfCompartments>
      <compartment id="cell" size="1" spatialDimensions="3" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="M" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="P" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="D" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfReactions>
      <reaction id="transcription" reversible="false" fast="false">
        <listOfProducts><speciesReference species="M" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k</ci></math>
          <listOfLocalParameters><localParameter id="k" value="25"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
      <reaction id="translation" reversible="false" fast="false">
        <listOfReactants><speciesReference species="M" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="M" stoichiometry="1" constant="true"/><speciesReference species="P" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k</ci><ci>M</ci></apply></math>
          <listOfLocalParameters><localParameter id="k" value="1000"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
      <reaction id="pairing" reversible="false" fast="false">
        <listOfReactants><speciesReference species="P" stoichiometry="2" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="D" stoichiometry="1" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k</ci><ci>P</ci><apply><minus/><ci>P</ci><cn>1</cn></apply></apply></math>
          <listOfLocalParameters><localParameter id="k" value="0.001"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
      <reaction id="messenger_decay" reversible="false" fast="false">
        <listOfReactants><speciesReference species="M" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k</ci><ci>M</ci></apply></math>
          <listOfLocalParameters><localParameter id="k" value="0.1"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
      <reaction id="protein_decay" reversible="false" fast="false">
        <listOfReactants><speciesReference species="P" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>k</ci><ci>P</ci></apply></math>
          <listOfLocalParameters><localParameter id="k" value="1"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
