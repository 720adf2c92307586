//! A short, seeded run of the fuzzer's scenario.

#[path = "../scenarios/readers.rs"]
mod readers;

use crate::support::{floats, gzip, npy, utf16};

#[test]
fn no_mutation_of_a_valid_input_upsets_a_reader() {
    let table = "Title\nkey,lat,lon\n\"a\n\"\"b\",1.5,2\né,3,4\n";
    let seeds: [Vec<u8>; 21] = [
        table.into(),
        utf16(table, u16::to_le_bytes),
        gzip(table.as_bytes()),
        "sep=;\na;b\n1,5;2\n".into(),
        "key\tobject\tvalue\n\\xff\t[1,2]\t\\u202e\n".into(),
        "2 3\n# c\nthe 1 2 3\n, 4 5 6\n".into(),
        "{\"key\":{\"hex\":\"ff\"},\"object\":{\"a\":1}}\n[1,2]\n\"x\"\n".into(),
        "00ff00ff\n-12\na:1 b:2\n".into(),
        "#FPS1\n#num_bits=8\n0f\ta\n".into(),
        "@a b\nAC\n+\nII\n".into(),
        "{\"data\":[{\"a\":{\"b\":[1,2]}},\n[\"x\",[3]]]}".into(),
        "{\"a\":{\"0\":[1],\"1\":[2]},\"key\":{\"0\":1,\"1\":\"é\"}}".into(),
        "key,object,value,a:tags\nk,\"[('é', 2), u'\\xe9']\",,\"{a,b}\"\n".into(),
        "a;b\nPOINT Z (1 2 3);0101000000000000000000f03f000000000000f03f\n".into(),
        "c3d1a4f0 *a b\nMD5 (é) = c3d1a4f0\n".into(),
        [&b"1 2\na "[..], &floats(&[0.1, 2.0])].concat(),
        ">a b\nAC\nGT\n>c\nT\n".into(),
        npy("<f2", false, "(2, 2)", &[1; 8]),
        npy("|u1", true, "(2, 2, 2)", &[1; 8]),
        [0, 0, 8, 2, 0, 0, 0, 1, 0, 0, 0, 2, 7, 7].into(),
        [&[2, 0, 0, 0][..], &floats(&[1.0, 2.0])].concat(),
    ];
    let special_bytes = b"\n\r\t ,;\"\\#>[]{}():-.019\0\xff\xc3";
    let mut random = fastrand::Rng::with_seed(5);
    for seed in seeds.iter().cycle().take(21_000) {
        let mut input = seed.clone();
        for _ in 0..random.usize(..5) {
            let at = random.usize(..=input.len());
            match random.usize(..5) {
                0 => input.truncate(at),
                1 if at < input.len() => input[at] = random.u8(..),
                2 if at < input.len() => _ = input.remove(at),
                3 => input.extend_from_within(at..),
                _ => input.insert(at, special_bytes[random.usize(..special_bytes.len())]),
            }
        }
        let flags = random.u8(..) & random.u8(..);
        readers::run(&[&[random.u8(..), random.u8(..), flags, random.u8(..)], &input[..]].concat());
    }
}
