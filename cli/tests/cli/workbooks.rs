//! Workbooks as other programs than Excel lay them out.

use crate::reading::read;
use crate::support::zip_of;

const RELATION: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const STYLES: &str = r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="mm\/dd\/yy"/></numFmts>
    <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs></styleSheet>"#;

/// A workbook with its parts in `folder`, one shared string, and a sheet for each text. That has
/// a row on each line and bars between its cells, each a number, a text or its own XML.
pub fn workbook(folder: &str, shared: &str, sheets: &[&str]) -> Vec<u8> {
    let cell = |cell: &str| match cell.parse::<f64>() {
        _ if cell.starts_with('<') => cell.to_owned(),
        Ok(_) => format!("<c><v>{cell}</v></c>"),
        Err(_) => format!(r#"<c t="inlineStr"><is><t>{cell}</t></is></c>"#),
    };
    let row = |row: &str| format!("<row>{}</row>", row.split('|').map(cell).collect::<String>());
    let link = |id, kind, target: String| {
        format!(r#"<Relationship Id="r{id}" Type="{RELATION}/{kind}" Target="{target}"/>"#)
    };
    let (mut parts, mut listed, mut links) = (Vec::new(), String::new(), String::new());
    for (id, sheet) in sheets.iter().enumerate() {
        let rows: String = sheet.lines().map(row).collect();
        let xml = format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
        parts.push((format!("{folder}sheet{id}.xml"), xml));
        listed += &format!(r#"<sheet name="S{id}" sheetId="{id}" r:id="r{id}"/>"#);
        links += &link(id, "worksheet", format!("sheet{id}.xml"));
    }
    let slash = if folder.contains('\\') { '\\' } else { '/' };
    let root = link(0, "officeDocument", format!("{}workbook.xml", folder.replace('\\', "/")));
    parts.extend([
        (format!("_rels{slash}.rels"), format!("<Relationships>{root}</Relationships>")),
        (
            format!("{folder}workbook.xml"),
            format!("<workbook><sheets>{listed}</sheets></workbook>"),
        ),
        (
            format!("{folder}_rels{slash}workbook.xml.rels"),
            format!("<Relationships>{links}</Relationships>"),
        ),
        (format!("{folder}styles.xml"), STYLES.into()),
        (format!("{folder}sharedStrings.xml"), format!("<sst><si><t>{shared}</t></si></sst>")),
    ]);
    zip_of(&parts.iter().map(|(name, xml)| (&**name, xml.as_bytes())).collect::<Vec<_>>())
}

pub const SHARED: &str = r#"<c t="s"><v>0</v></c>"#;

fn sheets(sheets: &[&str]) -> Vec<u8> {
    workbook("xl/", "", sheets)
}

#[test]
fn the_parts_may_lie_in_any_folder_and_have_backslashes() {
    let sheet = format!("name|born\n{SHARED}|<c s=\"1\"><v>31103</v></c>");
    for folder in ["xl/", "", "xl\\"] {
        read("- damerau --fields born", workbook(folder, "Ada", &[&sheet]))
            .gives(&["Ada|born=Timestamp(1985-02-25T00:00:00Z)"]);
    }
}

#[test]
fn text_in_a_sheet_may_be_a_list_and_a_number_keeps_its_point() {
    let book = sheets(&["name|tags|n\na|[\"x\", \"y\"]|1.125\nb|['z']|2,5"]);
    read("- damerau --object name --fields tags,n:float --decimal comma", book).gives(&[
        r#"a|tags=Tags({"x", "y"}) n=Float(1.125)"#,
        r#"b|tags=Tags({"z"}) n=Float(2.5)"#,
    ]);
}

#[test]
fn a_formula_without_a_result_is_refused_in_any_column_that_is_read() {
    let (bare, computed) = ("<c><f>B2*2</f><v/></c>", "<c><f>B2*2</f><v>4</v></c>");
    let book = sheets(&[&format!("id|a|c\nr|2|{bare}")]);
    for flags in ["", " --value id", " --object a,c", " --object a --fields c", " --key c"] {
        read(&format!("- l2{flags}"), &book).keeps(&[]).fails(&["\"c\"", "formula"]);
    }
    read("- l2 --object a", &book).gives(&["2"]);
    let late = sheets(&[&format!("a|c\n2|{computed}\n2|{computed}\n3|{bare}")]);
    read("- l2", late).keeps(&["2 4"; 2]).fails(&["row 4", "\"c\"", "formula"]);
}

#[test]
fn a_refusal_names_the_flag_for_another_sheet() {
    let data = "x|y\n1|2";
    let book = sheets(&["Our report", data]);
    for flags in ["", " --object x,y"] {
        read(&format!("- l2{flags}"), &book).fails(&["\"S0\"", "--sheet"]);
        read(&format!("- l2{flags} --sheet 2"), &book).gives(&["1 2"]);
    }
    read("- l2", sheets(&["<c s=\"1\"/>", data])).gives(&["1 2"]).never_warns();
}
